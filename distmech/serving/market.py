"""Rounds that open, take sealed quotes and close. The books hold their state, so any replica can take any step."""

import asyncio
import contextlib
import json
from datetime import UTC, datetime
from typing import Any
from weakref import WeakValueDictionary

from distmech.errors import DistmechError, OracleError, quoted
from distmech.ledger import owners
from distmech.ledger.books import Books, ConflictError, TakenError
from distmech.ledger.open_rounds import OpenRound, OpenRounds
from distmech.ledger.period import Period
from distmech.ledger.protocol import Entry
from distmech.ledger.statement import Span, Statement, statement_of
from distmech.problem.work import JobList
from distmech.serving import playing, views
from distmech.serving.clerk import Clerk
from distmech.serving.log import log
from distmech.serving.messages import Opening, RefusalError, Round, as_json
from distmech.serving.player import Player
from distmech.serving.replica_state import ReplicaState

Owner = str | None  # the name of the owner who asks, or None for the buyer
_SECONDS_BETWEEN_LOOKS = 0.5  # for rounds whose time has come. Quotes end on time whatever this is.
_CLOSED_ROUNDS_LISTED = 20  # of each mechanism


class Market:
    """One replica's part in the market."""

    def __init__(self, state: ReplicaState, clerk: Clerk, books: Books) -> None:
        self._state, self._clerk, self._books, self._rounds = state, clerk, books, OpenRounds(books)
        # The books alone see to it that a round has one outcome. These spare a replica playing it many times.
        self._turns = WeakValueDictionary[tuple[str, str], asyncio.Lock]()

    @classmethod
    def of(cls, state: ReplicaState) -> "Market | None":
        """None unless the replica's ledger is a database."""
        return cls(state, clerk, clerk.ledger) if (clerk := state.clerk) and isinstance(clerk.ledger, Books) else None

    async def owner_with(self, token: bytes) -> str | None:
        return await self._clerk.read(lambda: owners.holder_of(self._books, token))

    async def open(self, name: str, id_: str, asked: Opening) -> None:
        player = self._state.player(name)
        if asked.jobs is not None:
            await self._job_list(player, asked.jobs)
        new = OpenRound(name, id_, player.version, datetime.now(UTC), asked.closes_at, jobs=as_json(asked.jobs))
        if await self._clerk.write(lambda: self._rounds.open(new)):
            log([{"round": id_, "event": "opened"}], mechanism=name, version=new.version)

    async def quote(self, name: str, id_: str, owner: str, quote: object) -> object:
        """Store an owner's quote, and return it as it was stored."""
        received, found = datetime.now(UTC), await self._find(name, id_)
        player = await self._player_for(found, owner)
        if isinstance(found, Entry) or not found.takes_quotes_at(received):
            raise ConflictError(f"{found} is closed")
        checked = player.checked_quote(owner, quote)
        await self._clerk.write(lambda: self._rounds.quote(found, owner, checked, received))
        return checked

    async def close(self, name: str, id_: str, jobs: list[Any] | None) -> Entry:
        """The round's entry. It is played unless it has been."""
        async with self._turns.setdefault((name, id_), asyncio.Lock()):
            while isinstance(found := await self._find(name, id_), OpenRound):
                with contextlib.suppress(TakenError):  # Another replica was quicker.
                    return await self._play(found, jobs)
        if jobs is not None:
            await playing.check_same(self._state, found, Round(reports=json.loads(found.reports), jobs=jobs))
        return found

    async def cancel(self, name: str, id_: str) -> None:
        if isinstance(found := await self._find(name, id_), Entry):
            raise ConflictError(f"{found} is closed, and stays in the books")
        await self._clerk.write(lambda: self._rounds.cancel(found))
        log([{"round": id_, "event": "deleted"}], mechanism=name, version=found.version)

    async def view(self, name: str, id_: str, owner: Owner) -> dict[str, Any]:
        self._state.player(name)
        found, quotes = await self._clerk.read(lambda: self._rounds.find_with_quotes(name, id_))
        if found is None:
            raise _no_such_round(name, id_)
        if isinstance(found, OpenRound):
            return views.open_round(found, quotes, await self._player_for(found, owner), owner)
        if owner is None:
            return await asyncio.to_thread(views.whole_result, found)
        return await asyncio.to_thread(views.own_result, found, await self._player_for(found, owner), owner)

    async def overview(self, owner: Owner) -> dict[str, Any]:
        """The open rounds and the latest closed ones, of the mechanisms that the caller has a part in."""
        players = dict(self._state.players)
        names = [name for name, player in players.items() if owner in (None, *player.agents)]
        opened = [
            views.in_brief(each, who_quoted, owner)
            for each, who_quoted in await self._clerk.read(lambda: self._rounds.listed(list(players)))
            if owner is None or owner in (await self._state.player_of(each.mechanism, each.version)).agents
        ]
        latest = await self._clerk.read(
            lambda: [
                (time, name, id_) for name in names for id_, time in self._books.latest(name, _CLOSED_ROUNDS_LISTED)
            ]
        )
        closed = [{"mechanism": name, "round": id_, "closed_at": time} for time, name, id_ in sorted(latest)[::-1]]
        return {"owner": owner, "open": opened, "closed": closed}

    async def statement(self, period: Period, owner: Owner) -> Statement:
        whole = await self._clerk.read_at_length(lambda: statement_of(self._books.rounds(period), Span.MONTH))
        return Statement(whole.rounds, [line for line in whole.lines if owner in (None, line.agent)])

    async def keep_closing(self) -> None:
        """Close each round when its time comes, for ever. One that cannot be played is left to the buyer."""
        tried: dict[OpenRound, asyncio.Task[bool]] = {}
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            with contextlib.suppress(RefusalError):  # The books cannot be read, and the clerk has logged why.
                due = await self._clerk.read(lambda: self._rounds.due(list(self._state.players), datetime.now(UTC)))
                if not self._state.is_closing:
                    tried = {each: self._try_closing(each, tried.get(each)) for each in due}

    def _try_closing(self, due: OpenRound, earlier: asyncio.Task[bool] | None) -> asyncio.Task[bool]:
        async def is_settled() -> bool:
            try:
                await self.close(due.mechanism, due.round, None)
            except RefusalError as error:
                return error.status != 503
            except Exception as error:
                # The message of a failure in the user's own code may have the reports in it.
                is_plain = isinstance(error, DistmechError) and not isinstance(error, OracleError)
                cause = error if is_plain else "the mechanism failed, and the round's /close says how"
                event = f"not played at closes_at: {cause}"
                log([{"round": due.round, "event": event}], mechanism=due.mechanism, version=due.version)
            return True

        return earlier if earlier and (not earlier.done() or earlier.result()) else asyncio.create_task(is_settled())

    async def _play(self, opened: OpenRound, given_jobs: list[Any] | None) -> Entry:
        player, jobs = await self._state.player_of(opened.mechanism, opened.version), json.loads(opened.jobs)
        # What the buyer can mend is refused before the quotes are stopped.
        if jobs is None:
            await self._job_list(player, jobs := given_jobs)
        elif given_jobs is not None and await self._job_list(player, given_jobs) != await self._job_list(player, jobs):
            raise ConflictError(f"{opened} was opened with other jobs")
        quotes = await self._clerk.write(lambda: self._rounds.stop_quotes(opened, player.needed_agents))
        asked = Round(reports={agent: quotes.get(agent) for agent in player.agents}, jobs=jobs, round=opened.round)

        async def store(entries: list[Entry]) -> None:
            await self._clerk.write(lambda: self._rounds.finish(opened, entries[0]))

        return (await playing.play(self._state, player, {0: asked}, store))[0]

    async def _job_list(self, player: Player, jobs: list[Any] | None) -> JobList:
        return await self._state.aside(player, [Round(reports={}, jobs=jobs)], lambda: player.runner.job_list(jobs))

    async def _find(self, name: str, id_: str) -> OpenRound | Entry:
        self._state.player(name)
        if (found := await self._clerk.read(lambda: self._rounds.find(name, id_))) is None:
            raise _no_such_round(name, id_)
        return found

    async def _player_for(self, found: OpenRound | Entry, owner: Owner) -> Player:
        player = await self._state.player_of(found.mechanism, found.version)
        if owner not in (None, *player.agents):
            raise RefusalError(403, f"{quoted(owner)} is no agent of the mechanism that plays {found}")
        return player


def _no_such_round(name: str, id_: str) -> RefusalError:
    return RefusalError(404, f"{quoted(name)} has no round {quoted(id_)}; the buyer opens one with PUT")
