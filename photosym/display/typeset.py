"""LaTeX for pages that must work offline."""

import base64
from functools import cache
from html import escape
from xml.etree import ElementTree

import ziamath
from ziamath.tex import tex2mml

_FONT = 18  # pixels
_MOST_WORK = 16_000  # about a second and a half


@cache
def typeset(latex: str, display: bool) -> str:
    """LaTeX as SVG outlines, which need neither a script nor a font.

    ziamath lays out each row twice, so its time doubles with every level of nesting. A formula that
    would take too long is left to the browser, as MathML.
    """
    mathml = tex2mml(latex.replace("[1.5ex]", "").replace(" & ", r" & \quad "), inline=not display)
    if _work(ElementTree.fromstring(mathml)) > _MOST_WORK:
        return str(mathml)
    drawn = ziamath.Math(mathml, size=_FONT)
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawn.svg().encode()).decode()}"
    offset = "" if display else f' style="vertical-align: {drawn.getyofst() - 1:.1f}px"'
    return f'<img class="math" alt="{escape(latex)}" src="{source}"{offset}>'


def _work(node: ElementTree.Element) -> int:
    return 1 + (2 if node.tag.endswith(("mrow", "mtd", "msqrt")) else 1) * sum(map(_work, node))
