"""The web application, and the routes that every server has."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException

from distmech import __version__
from distmech.errors import InputError, OracleError, quoted
from distmech.ledger.books import ConflictError
from distmech.ledger.open_rounds import TooManyOpenError
from distmech.serving import messages, playing
from distmech.serving.gate import Gate
from distmech.serving.intake import BYTES_OF_A_BATCH, BYTES_OF_A_ROUND, body_of, guarded, parsed, room_for_a_round
from distmech.serving.market import Market
from distmech.serving.market_routes import add_market_routes
from distmech.serving.messages import RefusalError, answer, answer_for, json_response, refusal
from distmech.serving.replica_state import ReplicaState

# The first that fits counts. A plug-in's failure is the server's, not the caller's.
_STATUSES: dict[type[Exception], int] = {OracleError: 500, InputError: 422, TooManyOpenError: 429, ConflictError: 409}


def web_app(state: ReplicaState) -> FastAPI:
    market, large_batch = Market.of(state), asyncio.Lock()

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        closer = asyncio.create_task(market.keep_closing()) if market else None
        yield
        if closer:
            closer.cancel()

    # The interactive docs would load scripts from the web.
    app = FastAPI(title="distmech", version=__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    app.add_middleware(Gate, state=state, market=market)
    for kind in (*_STATUSES, RefusalError, HTTPException, Exception):
        app.add_exception_handler(kind, _explain)

    @guarded(app.post, "/mechanisms/{name}/run", messages.Round, response_model=messages.Outcome)
    async def run(name: str, request: Request) -> Response:
        """Draw an assignment and payments for one report from each agent."""
        player = state.player(name)
        asked = await parsed(messages.Round, await body_of(request, room_for_a_round(player)))
        (entry,) = await playing.entries_for(state, player, [asked], is_batch=False)
        return json_response(answer_for(entry, asked.round))

    @guarded(app.post, "/mechanisms/{name}/batch", messages.Batch, response_model=messages.Outcomes)
    async def batch(name: str, request: Request) -> Response:
        """Many rounds at once. If one is at fault, none is played."""
        player = state.player(name)
        data = await body_of(request, room_for_a_round(player, BYTES_OF_A_BATCH))
        # Large ones wait as bytes, which take far less memory than what they are parsed into.
        async with large_batch if len(data) > BYTES_OF_A_ROUND else contextlib.nullcontext():
            rounds = (await parsed(messages.Batch, data)).rounds
            entries = await playing.entries_for(state, player, rounds, is_batch=True)
        answers = ",".join(answer_for(entry, asked.round) for entry, asked in zip(entries, rounds, strict=True))
        return json_response(f'{{"outcomes":[{answers}]}}')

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
        return HTMLResponse(state.served[state.player(name).name].page)

    add_market_routes(app, state, market)
    # FastAPI keeps the schema that it has made.
    app.openapi()["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
    return app


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        cause = f"{error.detail}: {request.method} {quoted(request.url.path)}; /openapi.json lists the routes"
        return refusal(error.status_code, cause, dict(error.headers or {}))
    if isinstance(error, RefusalError):
        return refusal(error.status, str(error))
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return refusal(status, str(error))
    return refusal(500, "the server failed, and its log says how")  # The error's own words might be private.
