"""Fills the Jinja2 templates beside this file. Users' text stays text."""

import jinja2
from markupsafe import Markup

from procsim.text import printable


def _as_text(value: object) -> str:
    """What is put into a page, before it is escaped."""
    if isinstance(value, Markup):
        return value
    # A file name that is not valid Unicode must not stop the page from being saved.
    return printable(value).encode(errors="backslashreplace").decode()


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("procsim.report", ""),
    autoescape=True,
    finalize=_as_text,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, /, **values: object) -> str:
    """The filled template. Every value is escaped, unless it is `Markup`."""
    return _TEMPLATES.get_template(template).render(values)
