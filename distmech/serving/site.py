"""Where an endpoint's routes are offered, and whether they may be."""

import socket
from dataclasses import dataclass, replace

from distmech.errors import DistmechError, InputError, quoted, reason
from distmech.runtime.session import is_loopback
from distmech.serving.bundle import TOKEN_VARIABLE


@dataclass(frozen=True)
class Site:
    """A host, a port, and the start of every route."""

    host: str = "127.0.0.1"
    port: int = 8000
    route_prefix: str = "/"

    def __post_init__(self) -> None:
        if not self.route_prefix.startswith("/"):
            raise InputError(f"a route prefix starts with /, unlike {quoted(self.route_prefix)}")

    @property
    def route(self) -> str:
        return self.route_prefix.rstrip("/") or "/"

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}{self.route_prefix.rstrip('/')}"

    def check_guarded(self, token: bytes | None) -> None:
        if not is_loopback(self.host) and token is None:
            raise InputError(
                f"host {quoted(self.host)} can be reached from other machines, so it needs {TOKEN_VARIABLE}"
            )

    def with_free_port(self) -> "Site":
        """The site with a port that is free. Serve takes 15 s to find one in use, and shares one with another Serve."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            with socket.create_server((self.host, self.port), family=family) as trial:
                return replace(self, port=trial.getsockname()[1])
        except OSError as error:
            raise DistmechError(f"cannot listen on {self.host}, port {self.port}: {reason(error)}") from None
