"""How Sphinx builds the manual's site, for `make docs`.

The pages are plain Markdown. The two functions here add what only the site needs.
"""

import importlib
import re

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import procsim

project = "procsim"
release = procsim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = "procsim"
html_show_copyright = False
highlight_language = "none"
myst_heading_anchors = 4
smartquotes = False  # it would turn the -- of a flag into a dash

default_role = "literal"  # `name` in a docstring is code, as it is in Markdown
autodoc_member_order = "bysource"
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

# A class shows its inherited members, except from these: SimPy's, Python's and our internals.
HIDDEN_BASES = (
    *("BaseResource", "Container", "Environment", "Event", "Resource"),
    *("BaseException", "partial", "tuple"),
    *("Signal", "VisitState"),
)


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the lists in index.md. A page missing there fails the build."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        title = section.splitlines()[0]
        entries = re.findall(r"^ *- \[(.+?)\]\(([\w-]+)\.md\)", section, re.MULTILINE)
        pages = "".join(f"{label} <{name}>\n" for label, name in entries)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}```\n"


def add_docstrings(app: Sphinx, page: str, source: list[str]) -> None:
    """End each section of api.md with the names in `__all__` of the module that heads it."""
    if page != "api":
        return
    shown: set[int] = set()

    def with_docstrings(section: re.Match[str]) -> str:
        module = importlib.import_module(section["module"])
        text = f".. currentmodule:: {module.__name__}\n"
        for name in module.__all__:
            item = getattr(module, name)
            if id(item) in shown:
                continue
            shown.add(id(item))
            if isinstance(item, type):
                text += f"\n.. autoclass:: {name}\n   :members:\n"
                text += f"   :inherited-members: {', '.join(HIDDEN_BASES)}\n"
            else:
                text += f"\n.. auto{'function' if callable(item) else 'data'}:: {name}\n"
        return f"{section[0]}\n```{{eval-rst}}\n{text}```\n\n"

    source[0] = re.sub(r"(?ms)^## `(?P<module>[\w.]+)`$.*?(?=^## |\Z)", with_docstrings, source[0])


def setup(app: Sphinx) -> None:
    """Sphinx calls this before it reads the pages."""
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_docstrings)
