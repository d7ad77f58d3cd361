"""MkDocs hook: typeset mathematics when the site is built, so that it reads offline."""

import html
import re

from photosym.display.typeset import typeset

_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(page_html, **_):
    """Replace each formula of a page by its picture."""

    def picture(match):
        image = typeset(html.unescape(match[2]), match[1] == "div")
        return f"<p>{image}</p>" if match[1] == "div" else image

    return _MATH.sub(picture, page_html)
