"""The routes for sealed quotes, and the page that uses them."""

import asyncio
from datetime import UTC, datetime

from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse

from distmech.errors import InputError, quoted
from distmech.ledger.period import Period
from distmech.presentation.market_page import market_html
from distmech.serving import messages
from distmech.serving.gate import PAGE
from distmech.serving.intake import Who, body_of, guarded, parsed, room_for_a_quote, room_for_a_round
from distmech.serving.market import Market
from distmech.serving.messages import LONGEST_ID, RefusalError, answer, answer_for, json_response
from distmech.serving.playing import checked_id
from distmech.serving.replica_state import ReplicaState

_ROUND = "/mechanisms/{name}/rounds/{id:path}"  # An id may have slashes, so the longer routes come first.


def add_market_routes(app: FastAPI, state: ReplicaState, if_any: Market | None) -> None:
    def market() -> Market:
        if if_any is None:
            raise RefusalError(404, "this route needs books; start the server with --ledger sqlite:///books.db")
        return if_any

    @guarded(app.put, f"{_ROUND}/quote", messages.Quote, Who.OWNER)
    async def quote(name: str, id: str, request: Request) -> Response:
        """Give or replace your quote, until the round closes."""
        asked = await parsed(messages.Quote, await body_of(request, room_for_a_quote(state.player(name))))
        owner = request.scope["owner"]
        stored = await market().quote(name, checked_id(id), owner, asked.quote)
        return answer({"mechanism": name, "round": id, "agent": owner, "quote": stored})

    @guarded(app.post, f"{_ROUND}/close", messages.Closing, response_model=messages.Outcome)
    async def close(name: str, id: str, request: Request) -> Response:
        """Stop the quotes and play the round. The answer is the same every time."""
        asked = await parsed(messages.Closing, await body_of(request, room_for_a_round(state.player(name))) or b"{}")
        # A caller who leaves must not leave the round half closed.
        return json_response(answer_for(await asyncio.shield(market().close(name, checked_id(id), asked.jobs))))

    @guarded(app.put, _ROUND, messages.Opening)
    async def open_round(name: str, id: str, request: Request) -> Response:
        """Open a round for quotes."""
        if not 0 < len(id) <= LONGEST_ID:
            raise InputError(f"a round's id has 1 to {LONGEST_ID} characters, unlike {quoted(id)}")
        asked = await parsed(messages.Opening, await body_of(request, room_for_a_round(state.player(name))) or b"{}")
        await market().open(name, checked_id(id), asked)
        return answer(await market().view(name, id, None))

    @guarded(app.get, _ROUND, who=Who.EITHER)
    async def view(name: str, id: str, request: Request) -> Response:
        """The round. Nobody sees another's quote before the close, and an owner never does."""
        return answer(await market().view(name, checked_id(id), request.scope["owner"]))

    @guarded(app.delete, _ROUND)
    async def delete(name: str, id: str) -> Response:
        """Drop a round that has not been played, with its quotes."""
        await market().cancel(name, checked_id(id))
        return answer({"mechanism": name, "round": id, "status": "deleted"})

    @guarded(app.get, "/rounds", who=Who.EITHER)
    async def rounds(request: Request) -> Response:
        """The open rounds, and the latest closed ones."""
        return answer(await market().overview(request.scope["owner"]))

    @guarded(app.get, "/statement", who=Who.EITHER)
    async def statement(request: Request, from_: str = Query("", alias="from"), to: str = "") -> Response:
        """Rounds, work and pay by month, of which an owner gets its own. Without dates, it is for this month."""
        start = from_ or (None if to else datetime.now(UTC).date().replace(day=1))
        return answer((await market().statement(Period.of(start, to or None), request.scope["owner"])).as_dict())

    if if_any:
        html = market_html()

        @app.get(PAGE, include_in_schema=False)
        async def page() -> Response:
            return HTMLResponse(html, headers={"X-Frame-Options": "DENY"})
