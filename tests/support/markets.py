"""A small pool, and callers who hold the tokens of its market."""

import functools
from urllib.parse import quote

import httpx
import numpy as np

import distmech

TOKEN, SECRET = "the-buyers-token", "0123456789abcdef" * 4
AGENTS, KINDS = ("east", "west", "north"), ("encode", "render")
# Each figure can be searched for, to see whether it got out.
QUOTES = {
    "east": {"encode": 3.10171, "render": 8.20272},
    "west": {"encode": 4.30373, "render": 7.40474},
    "north": {"encode": 3.50575, "render": 9.60676},
}
JOBS = [{"name": "trailer", "kind": "encode", "size": 2.5}, {"kind": "render", "count": 5}]
KINDS_OF_MECHANISM = {
    "dominant": {"dominant": True},
    "menu": {"quotes": True, "scheme": "menu", "menu": 2, "headroom": 1.5},
    "vcg": {"quotes": True, "scheme": "vcg"},
    "fixed-split": {"quotes": True, "scheme": "fixed-split", "headroom": 1.5},
    "types": {"scheme": "types"},
}


@functools.cache
def pool(kind="dominant", agents=AGENTS, kinds=KINDS, slowness=1.0):
    """Each agent's first type is its entry of QUOTES."""
    rates = [list(each.values()) for each in QUOTES.values()]
    costs = [(slowness * np.outer([1, 1.4], np.resize(own, len(kinds)))).tolist() for own in rates[: len(agents)]]
    work = [[{"kind": kinds[0], "count": 3}, {"kind": kinds[-1]}], [{"kind": kinds[-1], "count": 3}]]
    problem = distmech.Problem(costs=costs, agents=agents, jobs=kinds, work=work)
    return distmech.solve(problem, workers=0, **KINDS_OF_MECHANISM[kind])


def path(id_, end="", name="pool"):
    return f"/mechanisms/{quote(name, safe='')}/rounds/{quote(id_, safe='')}{end}"


class Callers:
    """The buyer and the owners. They can be pointed at another server with the same books."""

    def __init__(self, books, agents=AGENTS):
        self.tokens = {agent: distmech.Owners(books).add(agent) for agent in agents} | {"buyer": TOKEN}
        self.url, self._client = None, httpx.Client(timeout=60, trust_env=False)

    def ask(self, who, method, route, body=None):
        headers = {"Authorization": f"Bearer {self.tokens[who]}"} if who else {}
        return self._client.request(method, self.url + route, json=body, headers=headers)

    def get(self, who, route):
        return self.ask(who, "GET", route).raise_for_status().json()

    def open(self, id_, **terms):
        return self.ask("buyer", "PUT", path(id_), terms)

    def quote(self, who, id_, quote):
        return self.ask(who, "PUT", path(id_, "/quote"), {"quote": quote})

    def close(self, id_, **terms):
        return self.ask("buyer", "POST", path(id_, "/close"), terms)

    def run(self, id_, reports=QUOTES, jobs=JOBS):
        return self.ask("buyer", "POST", "/mechanisms/pool/run", {"round": id_, "reports": reports, "jobs": jobs})

    def open_with_quotes(self, id_, quotes=QUOTES, **terms):
        self.open(id_, **({"jobs": JOBS} | terms)).raise_for_status()
        for agent, own in quotes.items():
            self.quote(agent, id_, own).raise_for_status()
