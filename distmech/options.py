"""What a user may ask of a solve. The defaults of the functions and of the commands are all taken from here."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from distmech.checks import Choice, real, whole
from distmech.errors import InputError, quoted
from distmech.limits import check_size

_BOUNDS_SHARE, _FALLBACKS_SHARE = 0.1, 0.02  # of the whole risk. More would tighten those, and widen every margin.
# More headroom pays more, and on real logs hardly finishes sooner. Costs per unit of size can stray nearly as far as
# this ceiling, and a job goes undone beyond it.
DOMINANT_DEFAULTS = {"headroom": 1.5, "ceiling": 40.0}
BACKTEST_ROUNDS = 30  # in a window, and between two windows
BACKTEST_SAMPLES = 2048  # for each window's menu. A solve's usual number would take eight times as long.


class Method(Choice):
    """How the next direction is chosen."""

    AUTO = "auto"
    ELLIPSOID = "ellipsoid"
    COLUMNS = "columns"
    GRADIENT = "gradient"
    WSO = "wso"


class Payments(Choice):
    """The form that payments take. `distmech.solve` explains each."""

    BONUS = "bonus"
    PROPORTIONAL = "proportional"
    BALANCED = "balanced"


@dataclass(frozen=True)
class Options:
    """The options that decide the mechanism, checked once. `distmech.solve` explains each.

    The time limit and the workers are not among them. Checkpoints store these names, so none may be renamed.
    """

    budget: float | None = None
    payment_weight: float = 0.0
    payments: Payments = Payments.BONUS
    method: Method = Method.AUTO
    samples: int | None = None
    tolerance: float = 1e-3
    epsilon: float = 0.0
    confidence: float = 0.99
    seed: int = 0
    quotes: bool = False
    menu: int | None = None
    ceiling: float = 2.0
    headroom: float = 1.0
    scheme: str | None = None
    reserve: Mapping[str, float] | float | None = None
    fine: float | None = None
    always_sample: bool = False  # Calibration sets it, to sample a prior whose truth is known.

    def __post_init__(self) -> None:
        checked = {
            "budget": None if self.budget is None else real("budget", self.budget, -1e100, 1e100),
            "payment_weight": real("payment weight", self.payment_weight, 0, 1e9),
            "payments": Payments.parse(self.payments),
            "method": Method.parse(self.method),
            "samples": None if self.samples is None else whole("samples", self.samples, 1),
            "tolerance": real("tolerance", self.tolerance, 1e-9, 1),
            "epsilon": real("epsilon", self.epsilon, 0, 1e100),
            "confidence": real("confidence", self.confidence, 0.5, 1 - 1e-9),
            "seed": whole("seed", self.seed, 0),
            "menu": None if self.menu is None else whole("menu", self.menu, 1),
            "ceiling": real("ceiling", self.ceiling, 1, 1e9),
            "headroom": real("headroom", self.headroom, 1, 1e9),
            "reserve": _checked_reserve(self.reserve),
            "fine": None if self.fine is None else real("fine", self.fine, 0, 1e100),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        check_size("samples", self.samples or 0)
        if not isinstance(self.quotes, bool):
            raise InputError(f"quotes must be True or False, not {quoted(self.quotes)}")
        if not isinstance(self.scheme, str | None):
            raise InputError(f"a scheme is given by its name, not {quoted(self.scheme)}")
        if not self.quotes and (self.menu, self.ceiling, self.headroom) != (None, Options.ceiling, Options.headroom):
            raise InputError(
                "--menu, --ceiling and --headroom are for taking any quote, so they need --quotes or --dominant"
            )
        if self.headroom > self.ceiling:
            raise InputError("--headroom must not pass --ceiling, or an agent could take part and lose")
        if self.payments is Payments.BALANCED:
            if self.budget or self.payment_weight:
                raise InputError(
                    "balanced payments always sum to 0, so they take neither --budget nor --payment-weight"
                )
            object.__setattr__(self, "budget", 0.0)  # Whatever pays nothing on average can be balanced.

    def as_stored(self) -> dict[str, Any]:
        """What a checkpoint compares. An option that came after format 1 stands there only if it is used."""
        names = [field.name for field in fields(self) if field.name != "always_sample"]
        later = names[names.index("seed") + 1 :]
        return {
            name: getattr(self, name)
            for name in names
            if name not in later or getattr(self, name) != getattr(Options, name)
        }

    @property
    def risk_of_bound(self) -> float:
        """The chance that the bound on the optimum is wrong."""
        return _BOUNDS_SHARE * (1 - self.confidence)

    @property
    def risk_of_fallbacks(self) -> float:
        """The share of the risk that is kept for the intervals of VCG and the fixed split, should one be returned."""
        return _FALLBACKS_SHARE * (1 - self.confidence)

    @property
    def risk_of_certificate(self) -> float:
        """The share of the risk that is left for the intervals on lies, the objective and the payments."""
        return (1 - _BOUNDS_SHARE - _FALLBACKS_SHARE) * (1 - self.confidence)

    @property
    def dominant(self) -> bool:
        return self.scheme == "dominant"

    @classmethod
    def asked(cls, arguments: Mapping[str, Any]) -> "Options":
        """The options among a function's arguments or a command's flags, where None stands for the default."""
        given = {name: value for name, value in arguments.items() if value is not None or name not in DOMINANT_DEFAULTS}
        if not isinstance(dominant := given.get("dominant", False), bool):
            raise InputError(f"dominant must be True or False, not {quoted(dominant)}")
        if not dominant and given.get("scheme") != "dominant":
            return cls.among(given)
        if given.get("scheme") not in (None, "dominant"):
            raise InputError("--dominant is short for --scheme dominant, so it takes no other --scheme")
        if "headroom" in given and (given.get("budget") is not None or given.get("payment_weight")):
            raise InputError(
                "with --dominant, --budget and --payment-weight choose the headroom, so give no --headroom"
            )
        return cls.among(DOMINANT_DEFAULTS | given | {"scheme": "dominant", "quotes": True})

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """The options among other keys, such as those of a stored origin."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})


def _checked_reserve(reserve: object) -> dict[str, float] | float | None:
    if isinstance(reserve, Mapping):
        return {
            kind: real(f"the reserve of {quoted(kind)}", price, 0, 1e100) for kind, price in reserve.items()
        } or None
    return None if reserve is None else real("reserve", reserve, 0, 1e100)
