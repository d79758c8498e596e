"""What all routes do with a request: check who may make it, and read its body."""

import asyncio
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar

from fastapi import Depends, Request

from distmech.serving import messages
from distmech.serving.messages import Body, RefusalError
from distmech.serving.player import Player

Route = TypeVar("Route")
BYTES_OF_A_QUOTE, BYTES_OF_A_ROUND, BYTES_OF_A_BATCH = 2**16, 2**20, 2**23
_BYTES_OF_A_NUMBER, _BYTES_OF_A_JOB = 32, 128
_BYTES_READ_AT_ONCE = 2**14  # A longer body is parsed in a thread, so that other requests go on.
_SECONDS_FOR_A_BODY = 60.0  # A caller who stalls would otherwise keep a place at the gate for ever.
_ERRORS: dict[int | str, dict[str, Any]] = {
    status: {"model": messages.Error} for status in (401, 403, 404, 408, 409, 413, 422, 503)
}


class Who(Enum):
    """Whose token a route takes."""

    BUYER = "the buyer"
    OWNER = "an owner"
    EITHER = "the buyer or an owner"


def guarded(
    route: Callable[..., Any], path: str, body: Any = None, who: Who = Who.BUYER, **options: Any
) -> Callable[[Route], Route]:
    """A route's decorator. The gate has found out who asks, and this refuses anyone but `who`."""

    async def check(request: Request) -> None:
        if who not in (Who.EITHER, Who.BUYER if request.scope["owner"] is None else Who.OWNER):
            raise RefusalError(403, f"only {who.value} may do this, with its own token")

    extra: dict[str, Any] = {"security": [{"bearer": []}]} | (messages.request_schema(body) if body else {})
    return route(path, responses=_ERRORS, openapi_extra=extra, dependencies=[Depends(check)], **options)


def room_for_a_round(player: Player, usual_limit: int = BYTES_OF_A_ROUND) -> int:
    """A limit on a body that leaves room for one round of vectors and the longest list that was expected."""
    rule = player.runner.rule
    return max(
        usual_limit,
        _BYTES_OF_A_NUMBER * len(rule.jobs) * len(rule.prior.agents)
        + _BYTES_OF_A_JOB * (rule.work.longest if player.runner.contents.summary.lists > 1 else 0),
    )


def room_for_a_quote(player: Player) -> int:
    return max(BYTES_OF_A_QUOTE, _BYTES_OF_A_JOB * len(player.kinds))


async def parsed(model: type[Body], data: bytes) -> Body:
    if len(data) <= _BYTES_READ_AT_ONCE:
        return messages.parse(model, data)
    return await asyncio.to_thread(messages.parse, model, data)


async def body_of(request: Request, limit: int) -> bytes:
    stated = request.headers.get("content-length", "")
    if not (stated.isdecimal() and int(stated) > limit):
        body = await _read_until_past(request, limit)
        if len(body) <= limit:
            return bytes(body)
    raise RefusalError(413, f"the body is too large: the limit is {limit:,} bytes")


async def _read_until_past(request: Request, limit: int) -> bytearray:
    body = bytearray()
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_BODY):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    break
    except TimeoutError:
        raise RefusalError(408, f"the body did not arrive within {_SECONDS_FOR_A_BODY:g} s") from None
    except Exception:  # A caller who leaves shows as Starlette's error or as Ray's.
        raise RefusalError(400, "the body was cut off") from None
    return body
