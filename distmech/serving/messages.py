"""The bodies of requests and answers."""

import json
import math
from datetime import UTC, datetime
from typing import Annotated, Any, NoReturn, TypeVar

import pydantic_core
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from starlette.responses import Response

from distmech.checks import without_repeats
from distmech.errors import InputError, quoted, suggestion
from distmech.ledger.protocol import Entry
from distmech.limits import LIMITS
from distmech.mechanism.batches import plain_fallback

LONGEST_ID = 256
_EXPECTED = {
    "reports": "an object with each agent's report",
    "jobs": "a list of jobs",
    "round": f"text of at most {LONGEST_ID} characters, or a whole number of at most 64 bits",
    "rounds": "a list of rounds",
    "closes_at": "a time with its zone, such as 2026-03-31T18:00:00Z",
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
Jobs = Annotated[
    list[Any] | None, Field(description="The round's jobs, each with a kind, and perhaps a name, a size and a count.")
]


class RefusalError(Exception):
    """A request that is turned away with this HTTP status."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Round(_Request):
    """One round to play."""

    reports: dict[str, Any] = Field(
        description="For each agent, its type's name, its costs as a list or by job, or null if it is away."
    )
    jobs: Jobs = None
    round: Annotated[str, Field(max_length=LONGEST_ID)] | Annotated[int, Field(ge=-(2**63), lt=2**64)] | None = Field(
        default=None, description="An id that makes the draw repeatable. Without one, the server makes one up."
    )


class Batch(_Request):
    """Many rounds to play at once."""

    rounds: list[Round] = Field(max_length=LIMITS["rounds in a request"])


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC)
    except OverflowError:
        raise ValueError("it is out of range") from None


class Opening(_Request):
    """The terms of a round that takes sealed quotes."""

    closes_at: Annotated[AwareDatetime, Field(strict=False), AfterValidator(_in_utc)] | None = Field(
        None, description="When the quotes end and the round is played, unless it is closed before."
    )
    jobs: Jobs = None


class Quote(_Request):
    """One owner's quote."""

    quote: Any = Field(description="Its costs by kind, or its type's name, or null if it is away.")


class Closing(_Request):
    """What the close of a round may add."""

    jobs: Jobs = None


class Outcome(BaseModel):
    """Who does what, and who is paid what."""

    assignment: Any = Field(description="For each job its agent or null; for a setting, its own outcome.")
    payments: dict[str, float] = Field(description="Money to each agent. A negative payment is a price.")
    loads: dict[str, float] = Field(description="Each agent's reported cost or value of what it gets.")
    sat_out: list[str] = Field([], description="Only from a mechanism that takes any quote: the agents who sat out.")
    sat_out_because: dict[str, str] = Field({}, description="Only if an agent sat out without being away: why.")
    shares: dict[str, dict[str, float]] = Field(
        {}, description="With a fractional objective or --dominant: each job's shares."
    )
    payments_for_shares: dict[str, float] = Field({}, description="The payments for those who use the shares.")
    round: str | int = Field(description="The round's id.")
    version: str = Field(description="The digest of the mechanism that played it.")


class Outcomes(BaseModel):
    """The outcomes of a batch, in its order."""

    outcomes: list[Outcome]


class Error(BaseModel):
    """Why a request was refused."""

    error: str


Body = TypeVar("Body", bound=_Request)


def parse(model: type[Body], data: bytes) -> Body:
    try:
        document = json.loads(
            data, parse_constant=_refuse_constant, parse_float=_finite, object_pairs_hook=without_repeats
        )
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"the body must be a JSON object, not {quoted(document)}")
    if model is Batch and isinstance(rounds := document.get("rounds"), list):
        _check_batch(rounds)
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError("; ".join(dict.fromkeys(_plainly(each, model) for each in error.errors()[:3]))) from None


def count_jobs(jobs: object) -> int:
    """How many jobs a list asks for, without making them. It need not have been checked."""
    counts = (job.get("count", 1) for job in jobs if isinstance(job, dict)) if isinstance(jobs, list) else ()
    return sum(math.ceil(count) for count in counts if isinstance(count, int | float) and count > 0)


def _check_batch(rounds: list[Any]) -> None:
    if len(rounds) > (most := LIMITS["rounds in a request"]):
        raise RefusalError(413, f"a batch takes at most {most:,} rounds, not {len(rounds):,}")
    if sum(count_jobs(each.get("jobs")) for each in rounds if isinstance(each, dict)) > LIMITS["jobs in a request"]:
        raise RefusalError(413, f"a batch lists at most {LIMITS['jobs in a request']:,} jobs in all; send it in parts")


def _plainly(fault: pydantic_core.ErrorDetails, model: type[Body]) -> str:
    path, place = list(fault["loc"]), ""
    if model is Batch and len(path) > 1:
        place, path, known = f"round {int(path[1]) + 1}: ", path[2:], list(Round.model_fields)
    else:
        known = list(model.model_fields)
    if not path:
        return f"{place}it must be an object whose keys are text, not {quoted(fault['input'])}"
    if path[0] not in known:
        return f"{place}unknown key {quoted(path[0])}; {suggestion(path[0], known)}"
    if fault["type"] == "missing":
        return f"{place}the key {quoted(path[0])} is missing"
    return f"{place}{quoted(path[0])} must be {_EXPECTED[str(path[0])]}, not {quoted(fault['input'])}"


def request_schema(model: type[Body]) -> dict[str, Any]:
    schema = model.model_json_schema()
    if schema.pop("$defs", None):
        schema["properties"]["rounds"]["items"] = Round.model_json_schema()
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def as_json(document: object) -> str:
    return pydantic_core.to_json(document, fallback=plain_fallback).decode()


def answer_for(entry: Entry, id_as_given: str | int | None = None) -> str:
    """The JSON of an `Outcome`. The stored text is only added to, so a round's answer is the same to the byte."""
    id_ = as_json(entry.round if id_as_given is None else id_as_given)
    return f'{entry.outcome.removesuffix("}")},"round":{id_},"version":"{entry.version}"}}'


def json_response(text: str) -> Response:
    return Response(text, media_type="application/json")


def answer(document: object) -> Response:
    return json_response(as_json(document))


def refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps({"error": cause}), status, headers or _HEADERS.get(status), "application/json")


def _finite(text: str) -> float:
    number = float(text)
    return number if number - number == 0 else _refuse_constant(text[:20])


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number; null stands for a bar")
