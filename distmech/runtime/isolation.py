"""The settings that keep Ray on this machine. Left to itself it reports usage, probes a cloud's metadata address, and
finds and binds the outward address."""

import contextlib
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled://",  # Otherwise it reports that reporting is off.
    "GRPC_VERBOSITY": "ERROR",
    "RAY_GRAFANA_HOST": "DISABLED",
    "RAY_PROMETHEUS_HOST": "disabled://",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Under `uv run` it would upload the working folder and build an environment.
}
# Despite its name this works on Linux, and stops Ray from replacing 127.0.0.1 with the outward address.
LOOPBACK = {**QUIET, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_LONGEST_PARENT = 20  # Ray's socket paths must fit in 107 bytes, which leaves 39 for its folder.


@contextlib.contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


@contextlib.contextmanager
def ray_settings(settings: Mapping[str, str]) -> Iterator[None]:
    """Apply the settings to a Ray that may be imported already, and leave it afterwards as if they had never been."""
    try:
        with environment(settings):
            _reread_environment()
            yield
    finally:
        _reread_environment()


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    """Ray's temporary folder, with a home in it whose launcher file makes Ray skip the metadata probe."""
    parent = tempfile.gettempdir()
    folder = Path(tempfile.mkdtemp(prefix="dm-", dir=parent if len(os.fsencode(parent)) <= _LONGEST_PARENT else "/tmp"))
    try:
        (folder / "home").mkdir()
        (folder / "home" / "ray_bootstrap_config.yaml").write_text("{}\n")
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def cluster_settings() -> dict[str, str]:
    """The settings of a new cluster. The token also guards the ports that Ray opens on every interface regardless."""
    token = os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32)
    return {**LOOPBACK, "RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}


def client_settings() -> dict[str, str]:
    """The settings for joining another's cluster. Before version 2.61, Ray sends a token only if it is told to."""
    has_token = os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")
    return {**QUIET, "RAY_AUTH_MODE": os.environ.get("RAY_AUTH_MODE", "token")} if has_token else QUIET


def private_home(folder: Path) -> dict[str, str]:
    """Another home for the processes that Ray starts, in which they still find the user's compiled kernels."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return {"HOME": str(folder / "home"), "XDG_CACHE_HOME": cache}


def process_settings(folder: Path) -> dict[str, str]:
    """The environment of an embedded Ray's processes, which must also find this process's modules."""
    return {**private_home(folder), "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path)}


def _reread_environment() -> None:
    from ray._private import ray_constants as constants
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    constants.ENABLE_RAY_CLUSTER = constants.env_bool("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", sys.platform == "linux")
    constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = constants.env_bool("RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()
