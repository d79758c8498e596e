"""A mechanism's contents as Arrow tables, and back. docs/format.md describes each."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from distmech.mechanism.contents import Contents, Origin
from distmech.mechanism.evidence import Dual, Evidence, Query
from distmech.mechanism.summary import Summary
from distmech.options import Payments
from distmech.oracles.protocol import Identity
from distmech.problem.additive import Problem
from distmech.problem.derived import from_flat, like
from distmech.problem.objectives import Cells, Objective
from distmech.problem.profiles import Profiles
from distmech.problem.work import JobList, Work
from distmech.rules.direction import Direction, Lottery
from distmech.rules.payments import PaymentRule
from distmech.rules.probes import Probes
from distmech.schemes.columns import as_lists, read_column, read_matrix, read_prior, read_rows, type_columns
from distmech.schemes.menu.menu import Menu

IMPLICIT_FORMS = "implicit_forms"
NAMES = ("problem", "lottery", "payments", "pairs", "probes", "convergence", "rounds", "work", "menu", IMPLICIT_FORMS)
_CONVERGENCE = ("directions", "value", "bound")
_PAYMENT_RULE = ("bonus", "share", "passed_on")
_ROUNDS = ("mechanism", "if_nobody_lied", "vcg")


def to_tables(contents: Contents) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """The manifest's fields, and a table for each dataset."""
    problem, prior, evidence, probes = contents.problem, contents.prior, contents.evidence, contents.probes
    fields = {
        "summary": contents.summary.as_dict(),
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
    types, terms = type_columns(prior), contents.payment_rule
    columns = {
        "problem": {**type_columns(problem.prior), "vector": as_lists(problem.vectors)} if problem else types,
        "lottery": {"probability": contents.lottery.probabilities, **_directions(contents.lottery.directions)},
        "payments": {
            **types,
            **({} if isinstance(terms, Menu) else _payment_columns(terms)),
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
        "probes": {
            "direction": probes.directions,
            "profile": as_lists(probes.profiles.types),
            "list": probes.profiles.lists,
            "owners": as_lists(probes.owners),
            "figures": as_lists(probes.figures),
        },
        "convergence": dict(zip(_CONVERGENCE, evidence.convergence.T, strict=True)),
        "rounds": dict(zip(_ROUNDS, evidence.rounds.T, strict=True)),
    }
    if problem and problem.has_lists:
        columns["work"] = _work_columns(problem)
    if isinstance(terms, Menu):
        columns["menu"] = {**types, **_menu_columns(terms)}
    tables = {name: pa.table(table) for name, table in columns.items()}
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
    payments, pairs, probes = tables["payments"], tables["pairs"], tables["probes"]
    summary, directions = Summary.from_dict(fields["summary"]), read_column(probes, "direction")
    has_lists = "list" in probes.column_names  # Format 1 has none.
    lists = read_column(probes, "list") if has_lists else np.zeros_like(directions)
    terms: PaymentRule | Menu
    if problem and "menu" in tables:
        terms = _read_menu(tables["menu"], problem, summary)
    else:
        terms = PaymentRule(*(read_column(payments, name) for name in _PAYMENT_RULE if name in payments.column_names))
    return Contents(
        problem=problem,
        prior=read_prior(payments, problem.work.probabilities if problem else (1.0,)),
        identity=Identity(**fields["oracle"]),
        origin=fields["origin"],
        lottery=Lottery(_read_directions(tables["lottery"]), read_column(tables["lottery"], "probability")),
        payment_rule=terms,
        probes=Probes(
            directions,
            Profiles(read_matrix(probes, "profile"), lists),
            read_matrix(probes, "owners"),
            read_matrix(probes, "figures"),
        ),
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


def queries_table(queries: Sequence[Query], origin: Origin) -> pa.Table:
    columns = {
        "sample": [query.sample for query in queries],
        **_directions([query.direction for query in queries]),
        "objective": [query.objective for query in queries],
        "worth": as_lists([query.worth for query in queries]),
        "bound": [query.bound for query in queries],
        "spread": as_lists([query.spread for query in queries]),
    }
    return pa.table(columns, metadata={"origin": json.dumps(origin)})


def read_queries(table: pa.Table) -> tuple[Query, ...]:
    samples, objectives, bounds = (table[name].to_pylist() for name in ("sample", "objective", "bound"))
    spreads = [read_rows(table, "spread")] if "spread" in table.column_names else []  # Format 1 has none.
    return tuple(map(Query, samples, _read_directions(table), objectives, read_rows(table, "worth"), bounds, *spreads))


def read_origin(table: pa.Table) -> Origin:
    return json.loads(table.schema.metadata[b"origin"])


def _payment_columns(terms: PaymentRule) -> dict[str, Any]:
    return {name: getattr(terms, name) for name in _PAYMENT_RULE if len(getattr(terms, name))}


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


def _menu_columns(menu: Menu) -> dict[str, Any]:
    agents = menu.entries.prior.agent_of
    return {
        "vector": as_lists(menu.entries.vectors),
        "planned": as_lists(menu.planned),
        "amounts": as_lists(menu.amounts),
        "price": menu.prices,
        "temperature": menu.temperatures[agents],
        "ceiling": as_lists(menu.ceilings[agents]),
    }


def _read_menu(table: pa.Table, problem: Problem, summary: Summary) -> Menu:
    entries = like(problem, read_prior(table), read_matrix(table, "vector"))
    return Menu(
        entries=entries,
        planned=read_matrix(table, "planned"),
        amounts=read_matrix(table, "amounts"),
        prices=read_column(table, "price"),
        temperatures=read_column(table, "temperature")[entries.prior.first_type],
        ceilings=read_matrix(table, "ceiling")[entries.prior.first_type],
        proportional=summary.payments is Payments.PROPORTIONAL,
        is_auction=summary.auction,
    )


def _directions(directions: Sequence[Direction]) -> dict[str, Any]:
    return {
        "objective_weight": [float(direction.objective) for direction in directions],
        "weights": as_lists([direction.weights for direction in directions]),
        "seed": [direction.seed for direction in directions],
        "fixed": pa.array([direction.fixed for direction in directions], pa.bool_()),
        "excess_weights": as_lists([direction.excess_weights for direction in directions]),
    }


def _read_directions(table: pa.Table) -> tuple[Direction, ...]:
    weights = read_rows(table, "weights")
    later = [table[name].to_pylist() for name in ("seed", "fixed") if name in table.column_names]
    later += [read_rows(table, "excess_weights")] if "excess_weights" in table.column_names else []
    return tuple(map(Direction, table["objective_weight"].to_pylist(), weights, *later))
