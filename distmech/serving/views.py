"""What the buyer and each owner may see of a round. An owner's view is built up from its own parts alone."""

import json
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from typing import Any

from distmech.ledger.open_rounds import OpenRound
from distmech.ledger.protocol import Entry
from distmech.serving.player import Player

_BY_AGENT = ("payments", "loads", "payments_for_shares", "sat_out_because")


def in_brief(opened: OpenRound, who_quoted: Collection[str], owner: str | None) -> dict[str, Any]:
    """Only the buyer learns who has quoted. To know that a rival is away could make a lie pay."""
    return {
        "mechanism": opened.mechanism,
        "round": opened.round,
        "status": "open" if opened.takes_quotes_at(datetime.now(UTC)) else "closing",
        "closes_at": opened.closes_at,
        "quoted": sorted(agent for agent in who_quoted if owner in (None, agent)),
    }


def open_round(opened: OpenRound, quotes: Mapping[str, Any], player: Player, owner: str | None) -> dict[str, Any]:
    scheme = player.runner.scheme
    view = in_brief(opened, quotes, owner) | {
        "version": opened.version,
        "secret_digest": player.secret_digest,
        "kinds": player.kinds,
        "jobs": None if owner and scheme.hides_jobs else json.loads(opened.jobs),
        "jobs_are_hidden": scheme.hides_jobs,
    }
    if owner is None:
        return view | {"agents": player.agents}
    types = None if scheme.takes_quotes else player.runner.given.types[player.agents.index(owner)]
    return view | {"quote": quotes.get(owner), "types": types}


def whole_result(entry: Entry) -> dict[str, Any]:
    reports, jobs, outcome = map(json.loads, (entry.reports, entry.jobs, entry.outcome))
    return _heading(entry) | {"reports": reports, "jobs": jobs} | outcome


def own_result(entry: Entry, player: Player, owner: str) -> dict[str, Any]:
    reports, jobs, outcome = map(json.loads, (entry.reports, entry.jobs, entry.outcome))
    view = _heading(entry) | {"quote": reports[owner]}
    if player.runner.rule.assigns_jobs:  # A setting's outcome cannot be taken apart, and may show the others' types.
        view |= _own_jobs(outcome, player.runner.job_list(jobs).as_plain(player.runner.rule.jobs), owner)
    for key in outcome.keys() & _BY_AGENT:
        view[key] = {agent: value for agent, value in outcome[key].items() if agent == owner}
    if "sat_out" in outcome:
        view["sat_out"] = [agent for agent in outcome["sat_out"] if agent == owner]
    return view


def _heading(entry: Entry) -> dict[str, Any]:
    return {
        "mechanism": entry.mechanism,
        "round": entry.round,
        "status": "closed",
        "closed_at": entry.time,
        "version": entry.version,
        "secret_digest": entry.secret_digest,
    }


def _own_jobs(outcome: Mapping[str, Any], jobs: list[dict[str, Any]], owner: str) -> dict[str, Any]:
    assignment = {job: owner for job, agent in outcome["assignment"].items() if agent == owner}
    own: dict[str, Any] = {"assignment": assignment, "jobs": [job for job in jobs if job["name"] in assignment]}
    if "shares" in outcome:
        own["shares"] = {job: {owner: shares[owner]} for job, shares in outcome["shares"].items() if owner in shares}
    return own
