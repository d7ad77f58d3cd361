"""LaTeX for pages that must work offline."""

import base64
from functools import cache
from html import escape

import ziamath

_FONT = 18  # pixels


@cache
def typeset(latex: str, display: bool) -> str:
    """LaTeX as SVG outlines, which need neither a script nor a font."""
    spaced = latex.replace("[1.5ex]", "").replace(" & ", r" & \quad ")
    drawn = ziamath.Latex(spaced, size=_FONT, inline=not display)
    source = base64.b64encode(drawn.svg().encode()).decode()
    offset = "" if display else f' style="vertical-align: {drawn.getyofst() - 1:.1f}px"'
    return (
        f'<img class="math" alt="{escape(latex)}" src="data:image/svg+xml;base64,{source}"{offset}>'
    )
