"""The Jinja templates. HTML ones escape every value; LaTeX ones use << >> and <% %>."""

from functools import cache
from typing import Any

import jinja2

from photosym.version import __version__

CITATION = (
    "Dean et al., “Host control and nutrient trading in a photosynthetic symbiosis”, "
    "arXiv:1512.01595"
)


@cache
def _environment(html: bool) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("photosym"),
        autoescape=html,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    if html:
        return environment
    return environment.overlay("<%", "%>", "<<", ">>", "<#", "#>")


def render(name: str, /, **values: Any) -> str:
    """Fill in a template."""
    template = _environment(name.endswith(".html")).get_template(name)
    citation = (
        CITATION if name.endswith(".html") else CITATION.replace("“", "``").replace("”", "''")
    )
    return template.render(version=__version__, citation=citation, **values)
