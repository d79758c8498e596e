"""A mechanism's contents as Arrow tables, and back. docs/format.md describes each."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa

from distmech.mechanism.contents import Contents, Origin
from distmech.mechanism.evidence import Dual, Evidence, Query
from distmech.mechanism.summary import Summary
from distmech.mechanism.terms import with_terms
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.derived import from_flat
from distmech.problem.objectives import Cells, Objective
from distmech.problem.work import JobList, Work
from distmech.schemes.columns import (
    as_lists,
    direction_columns,
    read_column,
    read_directions,
    read_matrix,
    read_prior,
    read_rows,
    type_columns,
)
from distmech.schemes.protocol import Stored
from distmech.schemes.registry import KINDS, kind_named

IMPLICIT_FORMS = "implicit_forms"
_OF_SCHEMES = sorted({name for kind in KINDS.values() for name in kind.datasets})
NAMES = ("problem", "payments", "pairs", "convergence", "rounds", "work", IMPLICIT_FORMS, *_OF_SCHEMES)
_CONVERGENCE = ("directions", "value", "bound")
_ROUNDS = ("mechanism", "if_nobody_lied", "vcg")


def to_tables(contents: Contents) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """The manifest's fields, and a table for each dataset."""
    problem, prior, evidence = contents.problem, contents.prior, contents.evidence
    settings, own = contents.scheme.stored()
    fields = {
        "summary": contents.summary.as_dict(),
        "scheme": settings,
        "oracle": asdict(contents.identity),
        "origin": contents.origin,
        "problem": problem
        and {
            "objective": problem.objective,
            "cells": problem.cells,
            "jobs": problem.jobs,
            "agent_budget": problem.agent_budget,
        },
        "budget_multiplier": evidence.dual.budget,
    }
    types = type_columns(prior)
    columns = {
        "problem": {**type_columns(problem.prior), "vector": as_lists(problem.vectors)} if problem else types,
        "payments": {
            **types,
            **own.get("payments", {}),
            "expected_payment": evidence.payment,
            "job_chances": as_lists(evidence.amounts),
        },
        "pairs": {
            "agent": types["agent"].take(prior.pair_type),
            "type": types["type"].take(prior.pair_type),
            "report": types["type"].take(prior.pair_report),
            "gain": evidence.gain,
            "multiplier": evidence.dual.pairs,
        },
        "convergence": dict(zip(_CONVERGENCE, evidence.convergence.T, strict=True)),
        "rounds": dict(zip(_ROUNDS, evidence.rounds.T, strict=True)),
    }
    if problem and problem.has_lists:
        columns["work"] = _work_columns(problem)
    tables = {name: pa.table(table) for name, table in (own | columns).items()}
    return fields, {**tables, IMPLICIT_FORMS: queries_table(evidence.queries, contents.origin)}


def from_tables(fields: dict[str, Any], tables: dict[str, pa.Table]) -> Contents:
    problem, stated = None, fields["problem"]
    if stated:
        prior, vectors = read_prior(tables["problem"]), read_matrix(tables["problem"], "vector")
        work = _read_work(tables["work"], stated["jobs"]) if "work" in tables else None
        problem = from_flat(
            prior,
            vectors,
            jobs=stated["jobs"],
            work=work,
            objective=Objective(stated["objective"]),
            cells=Cells(stated["cells"]),
            agent_budget=stated.get("agent_budget"),
        )
    payments, pairs, summary = tables["payments"], tables["pairs"], Summary.from_dict(fields["summary"])
    contents = Contents(
        problem=problem,
        prior=read_prior(payments, problem.work.probabilities if problem else (1.0,)),
        identity=Identity(**fields["oracle"]),
        origin=fields["origin"],
        scheme=kind_named(summary.scheme).load(Stored(problem, tables, fields.get("scheme", {}), vars(summary))),
        summary=summary,
        evidence=Evidence(
            queries=read_queries(tables[IMPLICIT_FORMS]),
            convergence=np.column_stack([read_column(tables["convergence"], name) for name in _CONVERGENCE]),
            dual=Dual(read_column(pairs, "multiplier"), fields["budget_multiplier"]),
            payment=read_column(payments, "expected_payment"),
            gain=read_column(pairs, "gain"),
            amounts=read_matrix(payments, "job_chances"),
            rounds=np.column_stack([read_column(tables["rounds"], name) for name in _ROUNDS]),
        ),
    )
    if problem and "price_limits" not in fields["summary"]:  # before format 3
        return replace(contents, summary=with_terms(summary, contents.scheme, problem, contents.evidence))
    return contents


def queries_table(queries: Sequence[Query], origin: Origin) -> pa.Table:
    columns = {
        "sample": [query.sample for query in queries],
        **direction_columns([query.direction for query in queries]),
        "objective": [query.objective for query in queries],
        "worth": as_lists([query.worth for query in queries]),
        "bound": [query.bound for query in queries],
        "spread": as_lists([query.spread for query in queries]),
    }
    return pa.table(columns, metadata={"origin": json.dumps(origin)})


def read_queries(table: pa.Table) -> tuple[Query, ...]:
    samples, objectives, bounds = (table[name].to_pylist() for name in ("sample", "objective", "bound"))
    spreads = [read_rows(table, "spread")] if "spread" in table.column_names else []  # Format 1 has none.
    return tuple(map(Query, samples, read_directions(table), objectives, read_rows(table, "worth"), bounds, *spreads))


def read_origin(table: pa.Table) -> Origin:
    return json.loads(table.schema.metadata[b"origin"])


def _work_columns(problem: Problem) -> dict[str, Any]:
    lists, text = problem.work.lists, pa.list_(pa.string())
    return {
        "probability": problem.work.probabilities,
        "names": pa.array([jobs.names for jobs in lists], text),
        "kinds": pa.array([[problem.jobs[kind] for kind in jobs.kinds] for jobs in lists], text),
        "sizes": pa.array([jobs.sizes for jobs in lists], pa.list_(pa.float64())),
    }


def _read_work(table: pa.Table, kinds: list[str]) -> Work:
    number = {kind: place for place, kind in enumerate(kinds)}
    rows = zip(*(table[name].to_pylist() for name in ("names", "kinds", "sizes")), strict=True)
    lists = (JobList(tuple(names), tuple(number[kind] for kind in each), tuple(sizes)) for names, each, sizes in rows)
    return Work(tuple(lists), tuple(table["probability"].to_pylist()))
