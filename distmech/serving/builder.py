"""The application builder."""

from typing import Any

from distmech.checks import whole
from distmech.errors import InputError, quoted, suggestion, warn
from distmech.limits import MOST_PENDING
from distmech.serving.bundle import TOKEN_VARIABLE, bundle_of

_TEXTS = ("oracle", "setting", "ledger", "token_file", "secret_file")
_ARGUMENTS = ("mechanisms", "replicas", "max_pending", "watch", "require_token", *_TEXTS)
_NO_TOKEN = (
    f"{TOKEN_VARIABLE} is not set where Ray builds the application. `serve deploy` does not pass on its shell's "
    "variables, so set it on the cluster's nodes, or name a file there with the argument token_file"
)


def build(args: dict[str, Any]) -> Any:
    """The Ray Serve application, for `serve run`, `serve deploy` and KubeRay.

    Args:
        args: "mechanisms" is a list of folders or URIs, or one text with commas between. "replicas", "max_pending",
            "watch", "ledger", "oracle" and "setting" are as the flags of `distmech serve`. "token_file" and
            "secret_file" name files on the cluster that stand in for DISTMECH_TOKEN and DISTMECH_SECRET. With
            "require_token", the application fails to start if it has no token.

    For example: serve run distmech.serving:build mechanisms=pool,goods replicas=2
    """
    from distmech.serving.deployment import application

    if unknown := args.keys() - _ARGUMENTS:
        key = min(unknown)
        raise InputError(f"unknown argument {quoted(key)}; {suggestion(key, _ARGUMENTS)}")
    locations = args.get("mechanisms")
    if not locations:
        raise InputError("the argument 'mechanisms' must name at least one folder")
    if empty := [key for key in ("ledger", "token_file", "secret_file") if key in args and not args[key]]:
        raise InputError(f"the argument {quoted(empty[0])} is empty; give it a value, or leave it out")
    bundle = bundle_of(
        locations.split(",") if isinstance(locations, str) else locations,
        most_pending=_count(args, "max_pending", MOST_PENDING),
        watch=_switch(args, "watch"),
        **{key: args.get(key) for key in _TEXTS},
    )
    if bundle.policy.token is None:
        if _switch(args, "require_token"):
            raise InputError(_NO_TOKEN)
        warn(f"only callers on the server's own machine will be answered, and without a token: {_NO_TOKEN}")
    return application(bundle, _count(args, "replicas", 1))


def _count(args: dict[str, Any], key: str, default: int) -> int:
    value = args.get(key, default)
    return whole(key, int(value) if isinstance(value, str) and value.isdecimal() else value, 1)


def _switch(args: dict[str, Any], key: str) -> bool:
    word = str(args.get(key, False)).lower()
    if word not in ("true", "false"):
        raise InputError(f"{key} must be true or false, not {quoted(args[key])}")
    return word == "true"
