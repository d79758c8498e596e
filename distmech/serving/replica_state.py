"""What one replica holds: its players, the threads that they play in, and its ledger."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from distmech.errors import InputError, quoted, suggestion
from distmech.ledger.locations import ledger_at
from distmech.ledger.protocol import Entry
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.serving.bundle import Bundle
from distmech.serving.clerk import Clerk
from distmech.serving.log import log
from distmech.serving.messages import RefusalError, Round
from distmech.serving.player import Player

Result = TypeVar("Result")
# Called with the mechanism's name, the number of rounds and the seconds that they took.
Meter = Callable[[str, int, float], None]
# Between looks at the folders, when they are watched and when a change is only pointed out.
_SECONDS_IF_WATCHING, _SECONDS_OTHERWISE = 1.0, 30.0
_JOBS_OF_A_SHORT_REQUEST = 2_000  # They take a few tenths of a second at most.
_OLDER_VERSIONS_KEPT = 16


class ReplicaState:
    """One replica's mechanisms. A request takes its player once, so one can be replaced between any two requests."""

    def __init__(self, bundle: Bundle, meter: Meter) -> None:
        self.policy, self.served, self._meter = bundle.policy, dict(bundle.served), meter
        self.players = {name: Player(name, each.runner, self.policy.secret) for name, each in self.served.items()}
        self.clerk = Clerk(ledger_at(self.policy.ledger)) if self.policy.ledger else None
        self.pending, self.is_closing = 0, False
        # Long requests wait only for each other. A user's code need not be thread-safe, so it all counts as long.
        self._short, self._long = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._older, self._loading = dict[tuple[str, str], Player](), asyncio.Lock()  # by name and version
        self._said: dict[str, tuple[bytes | None, str]] = {}  # what was last wrong with each folder
        self._check_shared()
        if self.policy.watch:  # A replica that starts late catches up first.
            self.look()

    def player(self, name: str) -> Player:
        if name not in self.players:
            raise RefusalError(404, f"there is no mechanism {quoted(name)}; {suggestion(name, self.players)}")
        return self.players[name]

    async def player_of(self, name: str, version: str) -> Player:
        """The player of any version that the ledger has a copy of."""
        if (current := self.player(name)).version == version:
            return current
        if (name, version) not in self._older:
            async with self._loading:  # Many requests may want it at once, and it may have to compile.
                if (name, version) not in self._older:
                    await self._load_older(name, version, current.orders)
        return self._older[name, version]

    async def _load_older(self, name: str, version: str, orders: Sequence[tuple[str, ...]]) -> None:
        clerk, policy = self.clerk, self.policy
        assert clerk
        contents = await clerk.read(lambda: clerk.ledger.mechanism(version))
        self._older[name, version] = await asyncio.to_thread(
            self._with_own_code, lambda: Player(name, policy.restore(contents), policy.secret, orders)
        )
        if len(self._older) > _OLDER_VERSIONS_KEPT:
            del self._older[next(iter(self._older))]

    async def aside(self, player: Player, rounds: Sequence[Round], work: Callable[[], Result]) -> Result:
        """Do some work on these rounds in the thread that suits their size."""
        if player.is_quick(rounds):
            return work()
        is_long = player.runner.rule.runs_users_code or player.jobs_in(rounds) > _JOBS_OF_A_SHORT_REQUEST
        return await asyncio.wrap_future((self._long if is_long else self._short).submit(work))

    def report(self, entries: Sequence[Entry], seconds: float) -> None:
        """Log and count the rounds of one request, once they are stored."""
        self._meter(entries[0].mechanism, len(entries), seconds)
        log(({"round": each.round} for each in entries), mechanism=entries[0].mechanism, version=entries[0].version)

    def keep_looking(self) -> None:
        while True:
            time.sleep(_SECONDS_IF_WATCHING if self.policy.watch else _SECONDS_OTHERWISE)
            self.look()

    def look(self) -> None:
        """Serve what is new in each folder, or say why not."""
        for name, served in list(self.served.items()):
            manifest = None
            try:
                manifest = Folder(served.location).read(store.MANIFEST)
                if manifest != served.manifest:
                    self._replace(name)
                self._said.pop(name, None)
            except Exception as error:  # Whatever is wrong with the new one, the old one must go on.
                if self._said.get(name) != (manifest, str(error)) and (manifest or self.policy.watch):
                    log([{"event": f"this version stays: {error}"}], mechanism=name, version=served.runner.version)
                self._said[name] = manifest, str(error)

    def _replace(self, name: str) -> None:
        if not self.policy.watch:
            raise InputError("the folder has changed, but only --watch, or watch: true, would serve what is new")
        served = self._with_own_code(lambda: self.policy.read(self.served[name].location))
        player = self._with_own_code(lambda: Player(name, served.runner, self.policy.secret, self.players[name].orders))
        self.served[name], self.players[name] = served, player
        log([{"event": "this version is served from now on"}], mechanism=name, version=player.version)

    def _with_own_code(self, work: Callable[[], Result]) -> Result:
        """Do work that calls the user's code, if there is any, in the one thread for that."""
        return self._long.submit(work).result() if self.policy.oracle or self.policy.setting else work()

    def _check_shared(self) -> None:
        """Check that this node has the ledger and the watched folders. A path may lead to another disk on each."""
        watched = [Folder(each.location) for each in self.served.values() if self.policy.watch]
        missing: list[object] = [folder for folder in watched if folder.is_local and not folder.exists()]
        if self.clerk and self.clerk.ledger.is_missing_here():
            missing.append(self.clerk.ledger)
        if missing:
            raise InputError(f"a replica's node has no {missing[0]}; --ledger and --watch need a shared disk or a URI")
