"""The bodies of requests and answers."""

import json
from typing import Annotated, Any, NoReturn, TypeVar

import pydantic_core
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.responses import Response

from distmech.checks import without_repeats
from distmech.errors import InputError, quoted, suggestion
from distmech.mechanism.batches import plain_fallback

MOST_ROUNDS = 10_000
_EXPECTED = {
    "reports": "an object with each agent's report",
    "jobs": "a list of jobs",
    "round": "text of at most 256 characters, or a whole number of at most 64 bits",
    "rounds": "a list of rounds",
}


class RefusalError(Exception):
    """A request that is turned away with this HTTP status."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Round(BaseModel):
    """One round to play."""

    model_config = ConfigDict(extra="forbid", strict=True)
    reports: dict[str, Any] = Field(
        description="For each agent, its type's name, its costs as a list or by job, or null if it is away."
    )
    jobs: list[Any] | None = Field(
        None, description="The round's jobs, each with a kind, and perhaps a name, a size and a count."
    )
    round: Annotated[str, Field(max_length=256)] | Annotated[int, Field(ge=-(2**63), lt=2**64)] | None = Field(
        None, description="An id that makes the draw repeatable. Without one, the server makes one up."
    )


class Batch(BaseModel):
    """Many rounds to play at once."""

    model_config = ConfigDict(extra="forbid", strict=True)
    rounds: list[Round] = Field(max_length=MOST_ROUNDS)


class Outcome(BaseModel):
    """Who does what, and who is paid what."""

    assignment: Any = Field(description="For each job its agent or null; for a setting, its own outcome.")
    payments: dict[str, float] = Field(description="Money to each agent. A negative payment is a price.")
    loads: dict[str, float] = Field(description="Each agent's reported cost or value of what it gets.")
    sat_out: list[str] = Field([], description="Only from a mechanism that takes any quote: the agents who sat out.")
    sat_out_because: dict[str, str] = Field({}, description="Only if an agent sat out without being away: why.")
    shares: dict[str, dict[str, float]] = Field(
        {}, description="With a fractional objective or --dominant: each job's shares."
    )
    payments_for_shares: dict[str, float] = Field({}, description="The payments for those who use the shares.")
    round: str | int = Field(description="The round's id.")
    version: str = Field(description="The digest of the mechanism that played it.")


class Outcomes(BaseModel):
    """The outcomes of a batch, in its order."""

    outcomes: list[Outcome]


class Error(BaseModel):
    """Why a request was refused."""

    error: str


Body = TypeVar("Body", Round, Batch)


def parse(model: type[Body], data: bytes) -> Body:
    try:
        document = json.loads(
            data, parse_constant=_refuse_constant, parse_float=_finite, object_pairs_hook=without_repeats
        )
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"the body must be a JSON object, not {quoted(document)}")
    rounds = document.get("rounds")
    if model is Batch and isinstance(rounds, list) and len(rounds) > MOST_ROUNDS:
        raise RefusalError(413, f"a batch takes at most {MOST_ROUNDS:,} rounds, not {len(rounds):,}")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError("; ".join(dict.fromkeys(_plainly(each, model) for each in error.errors()[:3]))) from None


def _plainly(fault: pydantic_core.ErrorDetails, model: type[Body]) -> str:
    path, place = list(fault["loc"]), ""
    if model is Batch and len(path) > 1:
        place, path, known = f"round {int(path[1]) + 1}: ", path[2:], list(Round.model_fields)
    else:
        known = list(model.model_fields)
    if not path:
        return f"{place}it must be an object whose keys are text, not {quoted(fault['input'])}"
    if path[0] not in known:
        return f"{place}unknown key {quoted(path[0])}; {suggestion(path[0], known)}"
    if fault["type"] == "missing":
        return f"{place}the key {quoted(path[0])} is missing"
    return f"{place}{quoted(path[0])} must be {_EXPECTED[str(path[0])]}, not {quoted(fault['input'])}"


def request_schema(model: type[Body]) -> dict[str, Any]:
    schema = model.model_json_schema()
    if schema.pop("$defs", None):
        schema["properties"]["rounds"]["items"] = Round.model_json_schema()
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def answer(document: object) -> Response:
    return Response(pydantic_core.to_json(document, fallback=plain_fallback), media_type="application/json")


def refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps({"error": cause}), status, headers, "application/json")


def _finite(text: str) -> float:
    number = float(text)
    return number if number - number == 0 else _refuse_constant(text[:20])


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number; null stands for a bar")
