"""Runs in Serve's HTTP proxy, which gives no answer, and so a bare 500, when a replica dies with a request in hand."""

from starlette.middleware import Middleware
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOST = {"error": "a replica was lost; send the same request again"}


def middlewares() -> list[Middleware]:
    return [Middleware(_RetryAfterALoss)]


class _RetryAfterALoss:
    """Answers 503 in that case, which callers retry."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_answered = False

        async def relay(message: Message) -> None:
            nonlocal is_answered
            is_answered = True
            await send(message)

        await self._app(scope, receive, relay)
        if scope["type"] == "http" and not is_answered:
            await JSONResponse(_LOST, 503, {"Retry-After": "1"})(scope, receive, send)
