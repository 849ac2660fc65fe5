"""Templates to HTML: one file with no script, which asks nothing of the network."""

from __future__ import annotations

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from shm_update.messages import counted
from shm_update.reporting.common import text


def render_page(template: str, **values: Any) -> str:
    """Every value is escaped, but for `Markup` such as `figures.inline` returns."""
    return _environment().get_template(template).render(**values)


def _shown(value: Any) -> Any:
    is_plain_text = isinstance(value, str) and not isinstance(value, Markup)
    return text.printable(value) if is_plain_text else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("shm_update", "reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for formatter in (text.number, text.decimal, text.percent, text.duration, counted):
        environment.filters[formatter.__name__] = formatter
    return environment
