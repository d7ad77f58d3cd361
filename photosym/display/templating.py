"""The Jinja templates. HTML ones escape every value; LaTeX ones use << >> and <% %>."""

from functools import cache

import jinja2

from photosym.version import CITATION, __version__


@cache
def _environment(html: bool) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("photosym.display"),
        autoescape=html,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    if html:
        return environment
    return environment.overlay("<%", "%>", "<<", ">>", "<#", "#>")


def render(name: str, /, **values: object) -> str:
    """Fill in a template."""
    template = _environment(name.endswith(".html")).get_template(name)
    citation = (
        CITATION if name.endswith(".html") else CITATION.replace("“", "``").replace("”", "''")
    )
    return template.render(version=__version__, citation=citation, **values)
