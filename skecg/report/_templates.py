"""The pages' templates. Whatever they are given is escaped, unless they mark it as safe."""

from collections.abc import Callable
from typing import Any

import jinja2


def template(name: str, **filters: Callable[..., Any]) -> jinja2.Template:
    """The template of that name in this package."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("skecg.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= filters
    return environment.get_template(name)
