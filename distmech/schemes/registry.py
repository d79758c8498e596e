"""The kinds of mechanism, by the names that `--scheme` takes and that stored summaries hold."""

from distmech.errors import InputError, quoted, suggestion
from distmech.options import Options
from distmech.rules.rule import Rule
from distmech.schemes.auction.scheme import Auction
from distmech.schemes.by_type.scheme import ByType
from distmech.schemes.dominant.scheme import Dominant
from distmech.schemes.fixed_split.scheme import FixedSplit
from distmech.schemes.menu.scheme import ByMenu
from distmech.schemes.protocol import Scheme

KINDS: dict[str, type[Scheme]] = {kind.name: kind for kind in (ByType, ByMenu, Auction, FixedSplit, Dominant)}
# What every mechanism is compared with, and falls back on, by the field that holds its figures in a summary or replay.
BASELINES: dict[str, type[Scheme]] = {"vcg": Auction, "fixed_split": FixedSplit}


def kind_for(rule: Rule, options: Options) -> type[Scheme]:
    """The kind that the options ask for, or else the one that suits them. It raises if that kind cannot be had."""
    usual = Auction if Auction.suits(rule, options) else ByMenu if options.quotes else ByType
    if (kind := KINDS.get(usual.name if options.scheme is None else options.scheme)) is None:
        raise InputError(f"unknown scheme {quoted(options.scheme)}; {suggestion(options.scheme, KINDS)}")
    if kind is Dominant and Auction.is_optimal(rule, Options()):  # VCG is truthful whatever the others do, too.
        kind = Auction
    if reason := kind.refusal(rule, options):
        raise InputError(reason)
    return kind


def kind_named(name: str) -> type[Scheme]:
    """The kind that a stored summary names."""
    if name not in KINDS:
        raise InputError(f"a mechanism of the scheme {quoted(name)} needs a newer distmech")
    return KINDS[name]
