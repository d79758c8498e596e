"""Fills a template. Everything put into one is escaped."""

import functools
from datetime import date

import jinja2

from distmech import __version__
from distmech.schemes.words import figure


def render(template: str, values: dict[str, object]) -> str:
    made = f"Made on {date.today().isoformat()} by distmech {__version__}."
    return _environment().get_template(template).render({"made": made, "version": None, "unit": None, **values})


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("distmech.presentation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = figure
    environment.filters["sentence"] = lambda text: text[:1].upper() + text[1:]
    environment.filters["percent"] = lambda share: f"{100 * share:.3g}%"
    return environment
