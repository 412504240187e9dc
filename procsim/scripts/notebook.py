"""A Jupyter notebook as a script: its code cells, without what only Jupyter understands."""

import __future__

import ast
import contextlib
import importlib
import json
import linecache
import os
import re
import subprocess
import sys
import tokenize
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

from procsim.errors import InputError, brief

# A notebook's text is its code cells with this between them. Python takes it for an empty line.
_BREAK = "\f\n"

_RUNS_ITS_CELL = re.compile(r"%%(time|capture|prun)\b")
_TIMED = re.compile(r"^(\s*(?:[\w.,()\[\] ]+=\s*)?)%time\s+(?=\S)")
_NOT_PYTHON = re.compile(
    r"""
      [!%?]
    | [\w.,()\[\] ]+ = \s* [!%]
    | [\w.*\[\]]+ \?\?? $
    | (pip3? | python3? | conda | mamba | cd | ls | matplotlib | load_ext)
      \s+ (?! (if|in|is|and|or|not) \b ) (-*\w | \.\. | [/~]\w)
    | (ls | pwd) $
    """,
    re.VERBOSE,
)
_INSTALLS = re.compile(r"\b(pip[\d.]*|conda|mamba|apt|apt-get)(\.exe)?[\s\"'].*\b(un)?install\b")


def is_notebook(path: str | Path) -> bool:
    """Whether this is the name of a notebook."""
    return str(path).lower().endswith(".ipynb")


def read(path: Path) -> str:
    """The code cells as one Python text. Each line keeps its place in its cell.

    Raises:
        InputError: If this is no notebook, or not one in Python.
        SyntaxError: If a cell is not valid Python.
    """
    try:
        book = json.loads(path.read_bytes())
        about = book.get("metadata", {})
        language = about.get("kernelspec", {}).get("language")
        language = (language or about.get("language_info", {}).get("name") or "python").lower()
        listed = book["worksheets"][0]["cells"] if "worksheets" in book else book["cells"]
        code = [x for x in listed if x["cell_type"] == "code"]
        cells = ["".join(x["input"] if "input" in x else x["source"]) for x in code]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        where = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path} is not a notebook that can be read{where}. Save it again from Jupyter, or "
            "download the raw file, and not its web page. If it is plain Python, name it .py."
        ) from None
    if "python" not in language:
        raise InputError(f"{path} is a notebook in {brief(language)}. procsim runs only Python.")
    text = _BREAK.join(map(_as_python, cells)).rstrip() + "\n"
    if not text.strip():
        raise InputError(f"{path} has no cell with Python code. Save the notebook, and try again.")
    for name, _, cell in _cells(text, str(path)):
        try:
            _compiled(ast.parse(cell, name).body, name, 0)
        except SyntaxError as error:
            error.filename, error.lineno = name, error.lineno or 1
            error.text = error.text or cell.split("\n")[error.lineno - 1]
            raise
    return text


def _as_python(cell: str) -> str:
    lines = re.split(r"\r\n?|\n", cell.replace("\f", " ").rstrip())
    first = next((x for x in lines if x.strip() and not x.lstrip().startswith("#")), "")
    if first.lstrip().startswith("%%") and not _RUNS_ITS_CELL.match(first.lstrip()):
        return "\n"
    margin = first.removesuffix(first.lstrip())  # Jupyter allows a whole cell to be indented
    lines = [line.removeprefix(margin) + "\n" for line in lines]
    at, opens_block = 0, False
    while at < len(lines):
        lines[at] = _TIMED.sub(r"\1", lines[at])
        line, count = lines[at].strip(), 1
        if _NOT_PYTHON.match(line):
            while lines[at + count - 1].endswith("\\\n") and at + count < len(lines):
                count += 1
            instead = lines[at].partition(line)[0] + "pass\n" if opens_block else "\n"
            lines[at : at + count], opens_block = [instead, *["\n"] * (count - 1)], False
        elif line and not line.startswith("#"):
            count, opens_block = _statement(lines[at:])
        at += count
    return "".join(lines)


def _statement(lines: list[str]) -> tuple[int, bool]:
    """How many of these lines the first statement takes, and whether it opens a block."""
    last = ""
    with contextlib.suppress(tokenize.TokenError, SyntaxError):  # compiling will say what is wrong
        for token in tokenize.generate_tokens(iter(lines).__next__):
            if token.type == tokenize.NEWLINE:
                return token.start[0], last == ":"
            if token.type != tokenize.COMMENT:
                last = token.string
    return len(lines), False


def _cells(text: str, file: str) -> Iterator[tuple[str, int, str]]:
    """Each cell's name in a traceback, the number of lines before it, and its text."""
    before = 0
    for number, cell in enumerate(text.split(_BREAK), 1):
        yield f"{file}:cell{number}", before, cell
        before += cell.count("\n") + 1


def locate(text: str, file: str, line: int) -> tuple[str, int]:
    """The cell that has this line of `text`, and the line there. A script is one cell."""
    if not is_notebook(file):
        return file, line
    return [(name, line - before) for name, before, _ in _cells(text, file) if before < line][-1]


def compile_cells(tree: ast.Module, text: str, file: str) -> tuple[CodeType, ...]:
    """The code of each cell, from the tree of the whole `text`. The tree is used up."""
    codes, flags, body = [], 0, tree.body
    for name, before, cell in _cells(text, file):
        own = [x for x in body if x.lineno <= before + cell.count("\n")]
        body = body[len(own) :]
        codes.append(_compiled([ast.increment_lineno(x, -before) for x in own], name, flags))
        flags = codes[-1].co_flags & __future__.annotations.compiler_flag
    return tuple(codes)


def _compiled(body: list[ast.stmt], name: str, flags: int) -> CodeType:
    """Jupyter allows `from __future__` anywhere, and Python only at the start."""
    futures = [x for x in body if isinstance(x, ast.ImportFrom) and x.module == "__future__"]
    if any(one.name == "annotations" for x in futures for one in x.names):
        flags |= __future__.annotations.compiler_flag
    rest = ast.Module([x for x in body if x not in futures], [])
    code: CodeType = compile(rest, name, "exec", flags, dont_inherit=True)
    return code


def show_lines(text: str, file: str) -> None:
    """Let tracebacks, and whatever else reads source, find the lines of the cells."""
    for name, _, cell in _cells(text, file):
        linecache.cache[name] = (len(cell), None, [f"{x}\n" for x in cell.split("\n")], name)


class _Shell:
    """What `get_ipython` gives. Whatever it is asked to do, it does nothing."""

    def __getattr__(self, name: str) -> "_Shell":
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *args: object, **options: object) -> None:
        return None


def jupyter_names() -> dict[str, object]:
    """The names that a notebook uses without importing them."""
    return {"display": lambda *shown, **_: print(*shown, sep="\n"), "get_ipython": _Shell}


def without_installing(imports: frozenset[str]) -> list[tuple[object, str, object]]:
    """Stand-ins for the ways to start a program, with which an installer succeeds at nothing."""
    system, start = os.system, subprocess.Popen.__init__

    def installs(command: object) -> bool:
        words = command if isinstance(command, list | tuple) else [command]
        return bool(_INSTALLS.search(" ".join(map(str, words))))

    def popen(self: Any, args: Any, *more: Any, **options: Any) -> None:
        if installs(args):
            args = "exit 0" if options.get("shell") else [sys.executable, "-c", ""]
        start(self, args, *more, **options)

    stand_ins: list[tuple[object, str, object]] = [
        (os, "system", lambda command: 0 if installs(command) else system(command)),
        (subprocess.Popen, "__init__", popen),
    ]
    if "pip" in imports:
        with contextlib.suppress(ImportError):
            stand_ins.append((importlib.import_module("pip"), "main", lambda args=None: 0))
    return stand_ins


def advice_if_missing(module: str) -> str:
    """What to do about a module that a notebook cannot import."""
    if module.partition(".")[0] == "google":
        return (
            "google.colab works only in Colab. Remove the lines that use it, and put the data "
            "files beside the notebook."
        )
    return (
        "procsim skips pip lines and cells such as %%writefile. Install "
        f"{brief(module.partition('.')[0])} yourself, or put its file beside the notebook."
    )
