"""Decides whether later rounds differ enough from the history to call for a new solve."""

import numpy as np
from scipy.stats import chi2

from distmech.arrays import Ints
from distmech.errors import counted, listed
from distmech.evaluation.evaluation import likely_interval
from distmech.evaluation.replay.result import Replay
from distmech.mechanism.summary import Baseline
from distmech.problem.profiles import AWAY
from distmech.problem.work import Work
from distmech.schemes.protocol import Scheme

# A difference must pass these shares, and be beyond chance too. Less would call for solves that gain little.
_OBJECTIVE_SHARE, _SHIFTED_SHARE, _AMOUNTS_SHARE = 0.1, 0.25, 0.2
_SAT_OUT_SHARE = 0.1  # Even without drift, a few quotes in a hundred are worse than any before them.
_PAY_SHARE, _BEYOND_VCG, _NO_GAIN = 0.25, 0.5, 0.02  # of the promised pay; of VCG's pay, and of its objective


def reasons(replay: Replay, scheme: Scheme, types: Ints, work: Work, *, allowed_gain: float) -> list[str]:
    """`types` is [round, agent]: what each quote was taken as. `work` has the rounds' lists."""
    found, risk = [], 1 - replay.confidence
    expected = replay.promised.value if replay.held_out_value is None else replay.held_out_value
    low, high = replay.value_interval
    if not low <= expected <= high and abs(replay.value - expected) > _OBJECTIVE_SHARE * abs(expected):
        found.append(f"the {replay.objective} is {replay.value:.4g}, where {expected:.4g} was to be expected")
    if shifted := _shifted_agents(scheme, types, risk):
        found.append(f"the reports of {listed(shifted)} are no longer spread as they were")
    if kinds := _shifted_kinds(scheme, work, replay.rounds, risk):
        found.append(f"rounds now bring other amounts of {listed(kinds)}")
    for agent, counts in replay.sat_out_because.items():
        if sum(counts.values()) > max(_SAT_OUT_SHARE * replay.rounds, 2):
            found.append(f"{listed([agent])} often sat out, since it {max(counts, key=counts.__getitem__)}")
    if replay.worst_loss:
        found.append(f"{listed([replay.worst_loss.agent])} quoted above the ceiling, and made a loss")
    if replay.best_lie and replay.best_lie.interval[0] > allowed_gain and replay.best_lie.gain:
        found.append(f"a lie by {listed([replay.best_lie.agent])} gains more than the summary allows")
    if replay.undone_jobs:
        found.append(f"{counted(replay.undone_jobs, 'job')} went to nobody, though an agent had quoted for the kind")
    for what, new in (("agent", replay.new_agents), ("kind of job", replay.new_kinds)):
        if new:
            found.append(f"the mechanism knows no {what} {listed(new)}, which the figures leave out")
    return found


def overpayment(replay: Replay, vcg: Baseline) -> list[str]:
    """Reasons that a buyer pays too much. `vcg` takes its reserves from the later rounds themselves."""
    found, paid, promised = [], replay.payments, replay.promised.expected_payments
    least = likely_interval(np.array(replay.by_round["payments"]), replay.confidence)[0]
    # A few rounds show nothing beyond chance, but twice the promise is worth saying all the same.
    if paid > (1 + _PAY_SHARE) * promised and (least > promised or paid > 2 * promised):
        found.append(f"it pays {paid:.4g} a round, where {promised:.4g} was promised")
    gain = (replay.value - vcg.value) * (1 if replay.maximise else -1)
    if paid > (1 + _BEYOND_VCG) * vcg.expected_payments and gain <= _NO_GAIN * abs(vcg.value):
        found.append(
            f"it pays {paid:.4g} a round, where VCG with reserves from these rounds pays {vcg.expected_payments:.4g} "
            f"and has as good a {replay.objective}"
        )
    return found


def _shifted_agents(scheme: Scheme, types: Ints, risk: float) -> list[str]:
    """By a likelihood-ratio test. A menu's masses are themselves counts from a history, so that is a second sample."""
    history = scheme.job_rule.given
    entries, shifted = scheme.told_apart(history), []
    prior, was_down = (
        entries.prior,
        np.bincount(history.prior.agent_of, history.prior.probability * ~history.able.any(axis=1)),
    )
    for agent, name in enumerate(prior.agents):
        own = prior.types_of(agent)
        assumed = prior.probability[own]
        seen = np.bincount(types[types[:, agent] != AWAY, agent], minlength=own.stop)[own].astype(float)
        if down := np.flatnonzero(~entries.able[own].any(axis=1)).tolist():
            seen[down[0]] += (types[:, agent] == AWAY).sum()
        else:
            assumed = np.append(assumed * (1 - was_down[agent]), was_down[agent])
            seen = np.append(seen, (types[:, agent] == AWAY).sum())
        earlier = assumed * (history.prior.counts[agent] if scheme.takes_quotes else 1e9)
        table = np.array([seen, earlier])
        even = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        statistic = 2 * (table * np.log(np.divide(table, even, out=np.ones(table.shape), where=table > 0))).sum()
        beyond_chance = chi2.sf(statistic, max(np.count_nonzero(table.sum(axis=0)) - 1, 1)) < risk / len(prior.agents)
        if beyond_chance and np.abs(seen / seen.sum() - assumed).sum() / 2 > _SHIFTED_SHARE:
            shifted.append(name)
    return shifted


def _shifted_kinds(scheme: Scheme, work: Work, rounds: int, risk: float) -> list[str]:
    kinds, moments = scheme.rule.jobs, []
    for each, count in ((scheme.rule.work, len(scheme.rule.work.lists)), (work, rounds)):
        mean = each.amounts(len(kinds))[0]
        rows = zip(each.probabilities, each.kinds, each.sizes, strict=True)
        variance = sum(chance * (np.bincount(own, sizes, len(kinds)) - mean) ** 2 for chance, own, sizes in rows)
        moments.append((mean, variance, count))
    (before, spread, lists), (now, later_spread, _) = moments
    noise = (spread / lists + np.maximum(spread, later_spread) / rounds) * chi2.isf(risk / len(kinds), 1)
    differs = ((now - before) ** 2 > noise) & (np.abs(now - before) > _AMOUNTS_SHARE * before)
    return [kind for kind, shifted in zip(kinds, differs, strict=True) if shifted]
