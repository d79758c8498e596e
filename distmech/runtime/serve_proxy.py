"""Runs in Serve's HTTP proxy, which answers 500 in plain text when a replica dies with a request in hand."""

from starlette.middleware import Middleware
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOST = {"error": "a replica was lost; send the same request again"}


def middlewares() -> list[Middleware]:
    return [Middleware(_RetryAfterALoss)]


class _RetryAfterALoss:
    """Makes that answer a 503, which callers retry. A replica's own errors are JSON, and pass."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_lost = False

        async def relay(message: Message) -> None:
            nonlocal is_lost
            if message["type"] == "http.response.start" and message["status"] == 500:
                is_lost = dict(message["headers"]).get(b"content-type") != b"application/json"
            if not is_lost:
                await send(message)

        await self._app(scope, receive, relay)
        if is_lost:
            await JSONResponse(_LOST, 503, {"Retry-After": "1"})(scope, receive, send)
