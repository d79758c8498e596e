"""The routes in this process, without Ray."""

import asyncio
import socket
import threading

import httpx
import uvicorn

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


class Listening(InProcess):
    """The same on a port of loopback, with the work that a server does between requests."""

    def __init__(self, folders, port=0, **options):
        super().__init__(folders, **options)
        listener = socket.create_server(("127.0.0.1", port))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        self._server = uvicorn.Server(uvicorn.Config(self.app, log_config=None, access_log=False))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()

    def stop(self):
        self._server.should_exit = True
        self._thread.join()
        if self.state.clerk:
            self.state.clerk.ledger.close()


def outcome_in(answer):
    """An answer without the keys that are no fields of an outcome."""
    return {key: value for key, value in answer.items() if key not in ("round", "version", "sat_out_because")}
