"""A mechanism's contents as Arrow tables, and back. docs/format.md describes each."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from distmech.mechanism.contents import Contents, Origin
from distmech.mechanism.evidence import Dual, Evidence, Query
from distmech.mechanism.payments import PaymentRule
from distmech.mechanism.probes import Probes
from distmech.mechanism.rules.direction import Direction, Lottery
from distmech.mechanism.summary import Summary
from distmech.oracles.protocol import Identity
from distmech.problem.additive import from_flat
from distmech.problem.objectives import Cells, Objective
from distmech.problem.prior import Prior

IMPLICIT_FORMS = "implicit_forms"
NAMES = ("problem", "lottery", "payments", "pairs", "probes", "convergence", "rounds", IMPLICIT_FORMS)
_CONVERGENCE = ("directions", "value", "bound")
_ROUNDS = ("mechanism", "if_nobody_lied", "vcg")


def to_tables(contents: Contents) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """The manifest's fields, and a table for each dataset."""
    problem, prior, evidence, probes = contents.problem, contents.prior, contents.evidence, contents.probes
    fields = {
        "summary": contents.summary.as_dict(),
        "oracle": asdict(contents.identity),
        "origin": contents.origin,
        "problem": problem and {"objective": problem.objective, "cells": problem.cells, "jobs": problem.jobs},
        "budget_multiplier": evidence.dual.budget,
    }
    types = _types(prior)
    columns = {
        "problem": {**_types(problem.prior), "vector": _lists(problem.vectors)} if problem else types,
        "lottery": {"probability": contents.lottery.probabilities, **_directions(contents.lottery.directions)},
        "payments": {
            **types,
            "bonus": contents.payment_rule.bonus,
            "share": contents.payment_rule.share,
            "expected_payment": evidence.payment,
            "job_chances": _lists(evidence.shares),
        },
        "pairs": {
            "agent": types["agent"].take(prior.pair_type),
            "type": types["type"].take(prior.pair_type),
            "report": types["type"].take(prior.pair_report),
            "gain": evidence.gain,
            "multiplier": evidence.dual.pairs,
        },
        "probes": {
            "direction": probes.directions,
            "profile": _lists(probes.profiles),
            "owners": _lists(probes.owners),
            "figures": _lists(probes.figures),
        },
        "convergence": dict(zip(_CONVERGENCE, evidence.convergence.T, strict=True)),
        "rounds": dict(zip(_ROUNDS, evidence.rounds.T, strict=True)),
    }
    tables = {name: pa.table(table) for name, table in columns.items()}
    return fields, {**tables, IMPLICIT_FORMS: queries_table(evidence.queries, contents.origin)}


def from_tables(fields: dict[str, Any], tables: dict[str, pa.Table]) -> Contents:
    problem, stated = None, fields["problem"]
    if stated:
        prior, vectors = _prior(tables["problem"]), _matrix(tables["problem"], "vector")
        problem = from_flat(prior, stated["jobs"], vectors, Objective(stated["objective"]), Cells(stated["cells"]))
    payments, pairs, probes = tables["payments"], tables["pairs"], tables["probes"]
    return Contents(
        problem=problem,
        prior=_prior(payments),
        identity=Identity(**fields["oracle"]),
        origin=fields["origin"],
        lottery=Lottery(_read_directions(tables["lottery"]), _vector(tables["lottery"], "probability")),
        payment_rule=PaymentRule(_vector(payments, "bonus"), _vector(payments, "share")),
        probes=Probes(
            _vector(probes, "direction"), *(_matrix(probes, name) for name in ("profile", "owners", "figures"))
        ),
        summary=Summary.from_dict(fields["summary"]),
        evidence=Evidence(
            queries=read_queries(tables[IMPLICIT_FORMS]),
            convergence=np.column_stack([_vector(tables["convergence"], name) for name in _CONVERGENCE]),
            dual=Dual(_vector(pairs, "multiplier"), fields["budget_multiplier"]),
            payment=_vector(payments, "expected_payment"),
            gain=_vector(pairs, "gain"),
            shares=_matrix(payments, "job_chances"),
            rounds=np.column_stack([_vector(tables["rounds"], name) for name in _ROUNDS]),
        ),
    )


def queries_table(queries: Sequence[Query], origin: Origin) -> pa.Table:
    columns = {
        "sample": [query.sample for query in queries],
        **_directions([query.direction for query in queries]),
        "objective": [query.objective for query in queries],
        "worth": _lists(np.array([query.worth for query in queries])),
        "bound": [query.bound for query in queries],
    }
    return pa.table(columns, metadata={"origin": json.dumps(origin)})


def read_queries(table: pa.Table) -> tuple[Query, ...]:
    samples, objectives, bounds = (table[name].to_pylist() for name in ("sample", "objective", "bound"))
    return tuple(map(Query, samples, _read_directions(table), objectives, _matrix(table, "worth"), bounds))


def read_origin(table: pa.Table) -> Origin:
    return json.loads(table.schema.metadata[b"origin"])


def _types(prior: Prior) -> dict[str, pa.Array]:
    agents, types = zip(*map(prior.names, range(len(prior.agent_of))), strict=True)
    return {"agent": pa.array(agents), "type": pa.array(types), "probability": pa.array(prior.probability)}


def _prior(table: pa.Table) -> Prior:
    agents: dict[str, dict[str, float]] = {}
    for agent, name, chance in zip(*(table[key].to_pylist() for key in ("agent", "type", "probability")), strict=True):
        agents.setdefault(agent, {})[name] = chance
    return Prior(list(agents), [list(each) for each in agents.values()], [each.values() for each in agents.values()])


def _directions(directions: Sequence[Direction]) -> dict[str, Any]:
    return {
        "objective_weight": [float(direction.objective) for direction in directions],
        "weights": _lists(np.array([direction.weights for direction in directions])),
        "seed": [direction.seed for direction in directions],
    }


def _read_directions(table: pa.Table) -> tuple[Direction, ...]:
    weights = _matrix(table, "weights")
    return tuple(map(Direction, table["objective_weight"].to_pylist(), weights, table["seed"].to_pylist()))


def _lists(matrix: NDArray[Any]) -> pa.Array:
    return pa.LargeListArray.from_arrays(np.arange(len(matrix) + 1) * matrix.shape[1], matrix.ravel())


def _vector(table: pa.Table, name: str) -> NDArray[Any]:
    return _copied(table[name].combine_chunks())


def _matrix(table: pa.Table, name: str) -> NDArray[Any]:
    lists = table[name].combine_chunks()
    values = _copied(lists.values)
    return values.reshape(len(lists), len(values) // len(lists))


def _copied(array: pa.Array) -> NDArray[Any]:
    """Straight from the buffer: `to_numpy` imports pandas where it is installed, which triples the time to load."""
    dtype = {pa.float64(): np.float64, pa.int64(): np.int64}[array.type]
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), 8 * array.offset).copy()
