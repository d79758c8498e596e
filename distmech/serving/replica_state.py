"""What one replica holds: its players, its ledger and its log."""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

from distmech.errors import DistmechError, InputError, quoted, suggestion
from distmech.ledger.book import MECHANISMS, Book
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder
from distmech.serving.bundle import Bundle
from distmech.serving.messages import RefusalError
from distmech.serving.player import Player, Plays

LOG = logging.getLogger("distmech.rounds")
# Called with the mechanism's name, the number of rounds and the seconds that they took.
Meter = Callable[[str, int, float], None]
# Between looks at the folders, when they are watched and when a change is only pointed out.
_SECONDS_IF_WATCHING, _SECONDS_OTHERWISE = 1.0, 30.0


class ReplicaState:
    """One replica's mechanisms. A request takes its player once, so one can be replaced between any two requests."""

    def __init__(self, bundle: Bundle, meter: Meter) -> None:
        self.policy, self._meter = bundle.policy, meter
        self.players = {name: Player(name, served, bundle.policy) for name, served in bundle.served.items()}
        self.pending, self.is_closing = 0, False
        # One thread keeps long batches off the event loop, and a user's oracle need not be thread-safe.
        self.thread = ThreadPoolExecutor(1)
        self._said: dict[str, tuple[bytes | None, str]] = {}  # what was last wrong with each folder
        self._check_shared(bundle)
        self._book = Book(Folder(self.policy.ledger)) if self.policy.ledger else None
        if self.policy.watch:  # A replica that starts late catches up first.
            self.look()

    def player(self, name: str) -> Player:
        if name not in self.players:
            raise RefusalError(404, f"there is no mechanism {quoted(name)}; {suggestion(name, self.players)}")
        return self.players[name]

    async def record(self, player: Player, plays: Plays) -> None:
        """Record rounds before the answer. Reports are private, and outcomes betray them: the log has neither."""
        if self._book and plays.entries:
            try:
                await asyncio.wrap_future(self._book.add(plays.entries))
            except DistmechError as error:
                _log(player, [{"event": f"the ledger cannot be written: {error}"}])
                raise RefusalError(503, "the ledger cannot be written, so no round can be answered") from None
        if plays.answers:
            self._meter(player.name, len(plays.answers), plays.seconds)
            _log(player, [{"round": answer["round"]} for answer in plays.answers])

    def keep_looking(self) -> None:
        while True:
            time.sleep(_SECONDS_IF_WATCHING if self.policy.watch else _SECONDS_OTHERWISE)
            self.look()

    def look(self) -> None:
        """Serve what is new in each folder, or say why not."""
        for name, player in list(self.players.items()):
            manifest = None
            try:
                manifest = Folder(player.served.location).read(store.MANIFEST)
                if manifest != player.served.manifest:
                    self._replace(player)
                self._said.pop(name, None)
            except Exception as error:  # Whatever is wrong with the new one, the old one must go on.
                if self._said.get(name) != (manifest, str(error)) and (manifest or self.policy.watch):
                    _log(player, [{"event": f"this version stays: {error}"}])
                self._said[name] = manifest, str(error)

    def _replace(self, old: Player) -> None:
        if not self.policy.watch:
            raise InputError("the folder has changed, but only --watch, or watch: true, would serve what is new")

        def load() -> Player:
            return Player(old.name, self.policy.read(old.served.location), self.policy, old.orders)

        has_own_code = self.policy.oracle or self.policy.setting
        self.players[old.name] = new = self.thread.submit(load).result() if has_own_code else load()
        _log(new, [{"event": "this version is served from now on"}])

    def _check_shared(self, bundle: Bundle) -> None:
        """Check that this node has the ledger and the watched folders. A path may lead to another disk on each."""
        ledger, served = self.policy.ledger, list(bundle.served.values())
        needed = [Folder(ledger).child(f"{MECHANISMS}/{served[0].runner.version}")] if ledger else []
        needed += [Folder(each.location) for each in served if self.policy.watch]
        for folder in needed:
            if folder.is_local and not folder.exists():
                raise InputError(f"a replica's node has no {folder}; --ledger and --watch need a shared disk or a URI")


def _log(player: Player, lines: list[dict[str, Any]]) -> None:
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    start = {"time": now, "mechanism": player.name, "version": player.runner.version}
    LOG.info("%s", "\n".join(json.dumps(start | line) for line in lines))
