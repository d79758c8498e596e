"""What every request passes before a route sees it: the token, and the limit on requests in hand."""

import hmac
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.types import ASGIApp, Receive, Scope, Send

from distmech.runtime.session import is_loopback
from distmech.serving.bundle import TOKEN_VARIABLE
from distmech.serving.market import Market
from distmech.serving.messages import RefusalError, refusal
from distmech.serving.replica_state import ReplicaState

PAGE = "/market"
_BUSY = "the server has too many requests in hand; try again shortly"


class Gate:
    """ASGI middleware that answers 401 or 503 before any body is read. It tells the route who asks, as "owner"."""

    def __init__(self, app: ASGIApp, state: ReplicaState, market: Market | None) -> None:
        self._app, self._state, self._market, self._token = app, state, market, state.policy.token
        self._open_to_all = {"/healthz", PAGE} if market else {"/healthz"}  # The page has no data until it asks.
        self._pending_by_token = Counter[bytes]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and self._state.is_closing:
            await refusal(503, "the server is shutting down")(scope, receive, send)
        elif scope["type"] != "http" or scope["path"].removeprefix(scope.get("root_path", "")) in self._open_to_all:
            await self._app(scope, receive, send)
        else:
            self._state.pending += 1
            try:
                await self._admit(scope, receive, send)
            except RefusalError as error:
                await refusal(error.status, str(error))(scope, receive, send)
            finally:
                self._state.pending -= 1

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        scheme, _, given = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        token = given.strip() if scheme.lower() == b"bearer" else b""
        # Under `serve run` or on another's cluster, the host that is listened on is not ours to choose.
        if self._token is None and not is_loopback((scope.get("server") or [""])[0]):
            raise RefusalError(401, f"beyond loopback, this server must be started with {TOKEN_VARIABLE}")
        is_buyer = not (self._market and scheme) if self._token is None else hmac.compare_digest(token, self._token)
        if is_buyer:
            self._check_room()
            scope["owner"] = None
            await self._app(scope, receive, send)
        elif self._market and token:
            with self._place_for(token):
                scope["owner"] = await self._market.owner_with(token)
                if scope["owner"] is None:
                    raise self._wrong_token()
                await self._app(scope, receive, send)
        else:
            raise self._wrong_token()

    def _check_room(self) -> None:
        if self._state.pending > self._state.policy.most_pending:
            raise RefusalError(503, _BUSY)

    @contextmanager
    def _place_for(self, token: bytes) -> Iterator[None]:
        """Hold one of a token's places. A token gets half of them, so that no owner keeps its rivals from quoting.

        They are counted by token and not by name, because a request that waits for the lookup takes a place too.
        """
        self._check_room()
        if 2 * self._pending_by_token[token] >= self._state.policy.most_pending:
            raise RefusalError(503, _BUSY)
        self._pending_by_token[token] += 1
        try:
            yield
        finally:
            self._pending_by_token[token] -= 1
            if not self._pending_by_token[token]:
                del self._pending_by_token[token]  # Wrong tokens would pile up.

    def _wrong_token(self) -> RefusalError:
        return RefusalError(401, "the bearer token is missing or wrong" + ", or was revoked" * bool(self._market))
