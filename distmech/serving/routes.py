"""The HTTP routes."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException

from distmech import __version__
from distmech.errors import InputError, OracleError, quoted
from distmech.serving import messages
from distmech.serving.gate import Gate
from distmech.serving.messages import RefusalError, answer, refusal
from distmech.serving.player import Player, Plays
from distmech.serving.replica_state import ReplicaState

Route = TypeVar("Route")
_BYTES_OF_A_ROUND, _BYTES_OF_A_BATCH = 2**20, 2**23
_BYTES_OF_A_NUMBER, _BYTES_OF_A_JOB = 32, 128
_SECONDS_FOR_A_BODY = 60.0  # A caller who stalls would otherwise keep a place at the gate for ever.
_ERRORS: dict[int | str, dict[str, Any]] = {
    status: {"model": messages.Error} for status in (401, 404, 408, 413, 422, 503)
}


def web_app(state: ReplicaState) -> FastAPI:
    # The interactive docs would load scripts from the web.
    app = FastAPI(title="distmech", version=__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Gate, state=state)
    for kind in (InputError, RefusalError, HTTPException):
        app.add_exception_handler(kind, _explain)

    def guarded(route: Callable[..., Any], path: str, body: Any = None, **options: Any) -> Callable[[Route], Route]:
        """The gate checks the token. This only says so in the schema."""
        extra: dict[str, Any] = {"security": [{"bearer": []}]} | (messages.request_schema(body) if body else {})
        return route(path, responses=_ERRORS, openapi_extra=extra, **options)

    @guarded(app.post, "/mechanisms/{name}/run", messages.Round, response_model=messages.Outcome)
    async def run(name: str, request: Request) -> Response:
        """Draw an assignment and payments for one report from each agent."""
        player = state.player(name)
        asked = messages.parse(messages.Round, await _body(request, player, _BYTES_OF_A_ROUND))
        plays = (
            player.play_one(asked) if player.is_quick(asked) else await _aside(state, lambda: player.play_one(asked))
        )
        await state.record(player, plays)
        return answer(plays.answers[0])

    @guarded(app.post, "/mechanisms/{name}/batch", messages.Batch, response_model=messages.Outcomes)
    async def batch(name: str, request: Request) -> Response:
        """Many rounds at once. If one is at fault, none is played."""
        player = state.player(name)
        data = await _body(request, player, _BYTES_OF_A_BATCH)
        plays = await _aside(state, lambda: player.play(messages.parse(messages.Batch, data).rounds))
        await state.record(player, plays)
        return answer({"outcomes": plays.answers})

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz")
    async def health() -> Response:
        """Answers once every mechanism is loaded, and needs no token."""
        return answer({"status": "ok"})

    @guarded(app.get, "/mechanisms")
    async def mechanisms() -> Response:
        """The names of the mechanisms."""
        return answer({"mechanisms": list(state.players)})

    @guarded(app.get, "/mechanisms/{name}")
    async def mechanism(name: str) -> Response:
        """The summary, with the agents, their types, the jobs, the version, and the digest of the server's secret."""
        player = state.player(name)
        runner, given = player.runner, player.runner.given
        names = {"agents": given.agents, "types": dict(zip(given.agents, given.types, strict=True))}
        digests = {"version": runner.version, "secret_digest": player.secret_digest}
        return answer({"name": name, **runner.contents.summary.as_dict(), **names, "jobs": player.kinds, **digests})

    @guarded(app.get, "/mechanisms/{name}/report", response_class=HTMLResponse)
    async def report(name: str) -> Response:
        """The report, as one HTML page."""
        return HTMLResponse(state.player(name).served.page)

    # FastAPI keeps the schema that it has made.
    app.openapi()["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
    return app


async def _aside(state: ReplicaState, play: Callable[[], Plays]) -> Plays:
    return await asyncio.wrap_future(state.thread.submit(play))


async def _body(request: Request, player: Player, usual_limit: int) -> bytes:
    """The limit always leaves room for one round of vectors and the longest list that was expected."""
    rule = player.runner.rule
    limit = max(
        usual_limit,
        _BYTES_OF_A_NUMBER * len(rule.jobs) * len(rule.prior.agents)
        + _BYTES_OF_A_JOB * (rule.work.longest if player.runner.contents.summary.lists > 1 else 0),
    )
    stated = request.headers.get("content-length", "")
    if not (stated.isdecimal() and int(stated) > limit):
        body = await _read_until_past(request, limit)
        if len(body) <= limit:
            return bytes(body)
    raise RefusalError(413, f"the body is too large: the limit is {limit:,} bytes")


async def _read_until_past(request: Request, limit: int) -> bytearray:
    body = bytearray()
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_BODY):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    break
    except TimeoutError:
        raise RefusalError(408, f"the body did not arrive within {_SECONDS_FOR_A_BODY:g} s") from None
    except Exception:  # A caller who leaves shows as Starlette's error or as Ray's.
        raise RefusalError(400, "the body was cut off") from None
    return body


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        cause = f"{error.detail}: {request.method} {quoted(request.url.path)}; /openapi.json lists the routes"
        return refusal(error.status_code, cause, dict(error.headers or {}))
    # A plug-in's failure is the server's, not the caller's.
    return refusal(getattr(error, "status", 500 if isinstance(error, OracleError) else 422), str(error))
