"""The application builder."""

from typing import Any

from distmech.checks import whole
from distmech.errors import InputError, quoted, suggestion
from distmech.limits import MOST_PENDING
from distmech.serving.bundle import bundle_of

_ARGUMENTS = ("mechanisms", "replicas", "max_pending", "oracle", "setting")


def build(args: dict[str, Any]) -> Any:
    """The Ray Serve application, for `serve run` and KubeRay.

    Args:
        args: "mechanisms" is a list of folders or URIs, or one text with commas between. "replicas", "max_pending",
            "oracle" and "setting" are as the flags of `distmech serve`.

    For example: serve run distmech.serving:build mechanisms=pool,goods replicas=2
    """
    from distmech.serving.deployment import application

    if unknown := args.keys() - _ARGUMENTS:
        key = min(unknown)
        raise InputError(f"unknown argument {quoted(key)}; {suggestion(key, _ARGUMENTS)}")
    locations = args.get("mechanisms")
    if not locations:
        raise InputError("the argument 'mechanisms' must name at least one folder")
    locations = locations.split(",") if isinstance(locations, str) else locations
    bundle = bundle_of(locations, args.get("oracle"), args.get("setting"), _count(args, "max_pending", MOST_PENDING))
    return application(bundle, _count(args, "replicas", 1))


def _count(args: dict[str, Any], key: str, default: int) -> int:
    value = args.get(key, default)
    return whole(key, int(value) if isinstance(value, str) and value.isdecimal() else value, 1)
