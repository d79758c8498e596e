"""From a request's rounds to their entries in the ledger. With books, an id is played once."""

import json
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence

from distmech.errors import InputError
from distmech.ledger.books import Books, ConflictError, TakenError
from distmech.ledger.protocol import Entry
from distmech.serving.messages import Round
from distmech.serving.player import Player
from distmech.serving.replica_state import ReplicaState

Store = Callable[[list[Entry]], Awaitable[None]]


async def entries_for(state: ReplicaState, player: Player, rounds: Sequence[Round], is_batch: bool) -> list[Entry]:
    """Each round's entry: the one that the books have, or else a new one, which is stored before this returns."""
    store = state.clerk.add if state.clerk else None
    if state.clerk and state.clerk.ledger.plays_ids_once:
        for each in rounds:
            checked_id(str(each.round))
    found: dict[int, Entry] = {}
    while new := {place: each for place, each in enumerate(rounds) if place not in found}:
        try:
            found |= await play(state, player, new, store, is_batch)
        except (TakenError, InputError):
            # Most ids are new, so the books are asked only now. An earlier version may have played what this refuses.
            if (stored := await _played_before(state, player.name, rounds)).keys() == found.keys():
                raise
            found = stored
    return [found[place] for place in range(len(rounds))]


async def play(
    state: ReplicaState, player: Player, rounds: Mapping[int, Round], store: Store | None, is_batch: bool = False
) -> dict[int, Entry]:
    """Play rounds, and store, log and count them."""

    def timed() -> tuple[dict[int, Entry], float]:
        started = time.perf_counter()
        return player.play(rounds, is_batch), time.perf_counter() - started

    played, seconds = await state.aside(player, list(rounds.values()), timed)
    entries = list(played.values())
    if state.clerk and state.clerk.ledger.plays_ids_once:
        entries = list({entry.round: entry for entry in entries}.values())
    if store:
        await store(entries)
    state.report(entries, seconds)
    return played


async def check_same(state: ReplicaState, entry: Entry, asked: Round) -> None:
    """Raise unless the entry is that of the round which is asked."""
    if (json.loads(entry.reports), json.loads(entry.jobs)) == (asked.reports, asked.jobs):
        return
    player = await state.player_of(entry.mechanism, entry.version)
    if not await state.aside(player, [asked], lambda: player.played_as(entry, asked)):
        raise ConflictError(f"{entry} was played with other reports or jobs, and an id is played only once")


def checked_id(id_: str) -> str:
    if "\0" in id_:
        raise InputError("a round's id cannot have a NUL character")
    return id_


async def _played_before(state: ReplicaState, name: str, rounds: Sequence[Round]) -> dict[int, Entry]:
    if not (state.clerk and isinstance(books := state.clerk.ledger, Books)):
        return {}
    ids = {place: str(each.round) for place, each in enumerate(rounds) if each.round is not None}
    stored = await state.clerk.read(lambda: books.find(name, list(ids.values()))) if ids else {}
    found = {place: stored[id_] for place, id_ in ids.items() if id_ in stored}
    for place, entry in found.items():
        await check_same(state, entry, rounds[place])
    return found
