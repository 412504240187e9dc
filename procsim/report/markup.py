"""Users' text, made safe to stand in HTML or SVG."""

import html

from procsim.text import printable


def escaped(text: object) -> str:
    """The text, safe to stand between tags or in a quoted attribute."""
    # A file name that is not valid Unicode must not stop the page from being saved.
    return html.escape(printable(text).encode(errors="backslashreplace").decode())


def tagged(tag: str, text: object, kind: str = "") -> str:
    """An element that holds this text, escaped. `kind` is its CSS class, and is not escaped."""
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{escaped(text)}</{tag}>"
