"""The routes in this process, without Ray."""

import asyncio

import httpx

from distmech.serving.bundle import bundle_of
from distmech.serving.replica_state import ReplicaState
from distmech.serving.routes import web_app


class InProcess:
    def __init__(self, folders, **options):
        self.state = ReplicaState(bundle_of(list(map(str, folders)), **options), lambda *_: None)
        self.app = web_app(self.state)

    def request(self, method, url, **options):
        async def send():
            async with httpx.AsyncClient(
                transport=httpx.ASGITransport(self.app), base_url="http://127.0.0.1"
            ) as client:
                return await client.request(method, url, **options)

        return asyncio.run(send())

    def post(self, url, **options):
        return self.request("POST", url, **options)


def outcome_in(answer):
    """An answer without the keys that are no fields of an outcome."""
    return {key: value for key, value in answer.items() if key not in ("round", "version", "sat_out_because")}
