"""Fills a template. Everything put into one is escaped."""

import functools

import jinja2

from distmech.presentation.verdict import figure


def render(template: str, values: dict[str, object]) -> str:
    return _environment().get_template(template).render(values)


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
    environment.filters["percent"] = lambda share: f"{100 * share:.3g}%"
    return environment
