"""What a cluster's dashboard says of it, through Ray's public REST routes."""

import contextlib
import http.client
import json
import os
import re
import urllib.request
from pathlib import Path
from typing import Any

from distmech.errors import DistmechError

OLDEST_RAY, NEWEST_RAY = (2, 58), (2, 61)  # the minor versions that were tested; pyproject.toml has the same
_SECONDS = 30


def check_version(url: str) -> None:
    version = str(_get(url, "/api/version").get("ray_version", ""))
    found = re.match(r"(\d+)\.(\d+)", version)
    if found and not OLDEST_RAY <= (int(found[1]), int(found[2])) <= NEWEST_RAY:
        supported = "{}.{} to {}.{}".format(*OLDEST_RAY, *NEWEST_RAY)
        raise DistmechError(
            f"the cluster at {url} runs Ray {version}, and distmech needs Ray {supported}; nothing was sent"
        )


def serve_details(url: str | None) -> dict[str, Any]:
    return _get(url, "/api/serve/applications/") if url else {}


def _get(url: str, route: str) -> dict[str, Any]:
    """A route's JSON, which is empty if there is no answer. Whatever is asked of the cluster next will say why."""
    request = urllib.request.Request(url + route)
    if token := _token():
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    with (
        contextlib.suppress(OSError, ValueError, TypeError, http.client.HTTPException),
        urllib.request.urlopen(request, timeout=_SECONDS) as answer,
    ):
        return dict(json.load(answer))
    return {}


def _token() -> str:
    if os.environ.get("RAY_AUTH_MODE") == "disabled":
        return ""
    with contextlib.suppress(OSError, ValueError):
        file = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or "~/.ray/auth_token").expanduser()
        return (os.environ.get("RAY_AUTH_TOKEN") or file.read_text()).strip()
    return ""
