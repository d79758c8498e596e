"""What every request passes before a route sees it: the token, and the limit on requests in hand."""

import hmac

from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from distmech.runtime.session import is_loopback
from distmech.serving.bundle import TOKEN_VARIABLE
from distmech.serving.messages import refusal
from distmech.serving.replica_state import ReplicaState

_CHALLENGE, _SHORTLY = {"WWW-Authenticate": "Bearer"}, {"Retry-After": "1"}


class Gate:
    """ASGI middleware that answers 401 or 503 before any body is read."""

    def __init__(self, app: ASGIApp, state: ReplicaState) -> None:
        self._app, self._state, self._token = app, state, state.policy.token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and self._state.is_closing:
            await refusal(503, "the server is shutting down", _SHORTLY)(scope, receive, send)
        elif scope["type"] != "http" or scope["path"].removeprefix(scope.get("root_path", "")) == "/healthz":
            await self._app(scope, receive, send)
        elif refused := self._refusal(scope):
            await refused(scope, receive, send)
        else:
            self._state.pending += 1
            try:
                await self._app(scope, receive, send)
            finally:
                self._state.pending -= 1

    def _refusal(self, scope: Scope) -> Response | None:
        if self._token is None:
            # Under `serve run` or on another's cluster, the host that is listened on is not ours to choose.
            if not is_loopback((scope.get("server") or [""])[0]):
                return refusal(401, f"beyond loopback, this server must be started with {TOKEN_VARIABLE}", _CHALLENGE)
        else:
            scheme, _, given = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(given.strip(), self._token):
                return refusal(401, "the bearer token is missing or wrong", _CHALLENGE)
        if self._state.pending >= self._state.policy.most_pending:
            return refusal(503, "the server has too many requests in hand; try again shortly", _SHORTLY)
        return None
