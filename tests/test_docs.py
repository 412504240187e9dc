"""The examples in the README and the manual run, and print what the pages show.

`python tests/test_docs.py [PAGE...]` writes fresh output and pictures into the pages.
Read the prose again afterwards. docs/contributing.md lists the kinds of block.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from unittest import mock

import pytest

from procsim.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"!\[.*?\]\(([\w-]+\.png)\)")


def run_commands(code):
    for line in code.replace("\\\n", "").splitlines():
        line = "procsim run bank" if line.startswith("make demo") else line
        line = line.removeprefix("python -m ")
        if line.startswith("procsim "):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line


def output_of(language, code, script):
    """Run one example, and give its standard output."""
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="utf-8")) as out:
        if language == "python":
            exec(compile(code, "example", "exec"), vars(script))
        else:
            run_commands(code)
    out.seek(0)
    return "\n".join(line.rstrip() for line in out).strip("\n")


def excerpt(output, numbers):
    """The paragraphs with these numbers, or all. 1 is the first, and -1 the last."""
    assert output, "the example before a text block printed nothing"
    if not numbers:
        return output
    paragraphs = output.split("\n\n")
    return "\n\n".join(paragraphs[n - 1 if n > 0 else n] for n in numbers)


def renewed(text, folder):
    """Run a page's examples in `folder`, and give its text with what they printed."""
    shutil.copytree(ROOT / "data", folder / "data")
    script, output = ModuleType("__main__"), ""

    def renew(block):
        nonlocal output
        language, numbers, code = block.groups()
        assert language not in ("py", "python3", "bash", "shell"), "only python and sh blocks run"
        if language == "text":
            return f"```text{numbers}\n{excerpt(output, [int(n) for n in numbers.split()])}\n```"
        if saved := re.match(r"# (\w+\.(?:py|toml|csv))\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        if language in ("python", "sh"):
            output = output_of(language, code, script)
        return block[0]

    with (
        contextlib.chdir(folder),
        mock.patch.object(sys, "path", sys.path.copy()),
        mock.patch.dict(os.environ, MPLBACKEND="agg", COLUMNS="80"),
    ):
        return BLOCK.sub(renew, text)


def save(page):
    """Write fresh output into a page, and its pictures beside it."""
    with tempfile.TemporaryDirectory() as folder:
        text = renewed(page.read_text(encoding="utf-8"), Path(folder))
        page.write_text(text, encoding="utf-8")
        for picture in PICTURE.findall(text):
            shutil.copyfile(Path(folder, picture), page.parent / picture)


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_the_examples_print_and_draw_what_the_page_shows(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    assert renewed(text, tmp_path) == text, __doc__
    for picture in PICTURE.findall(text):
        assert (tmp_path / picture).exists(), f"no example on the page draws {picture}"


def test_saving_replaces_old_output_and_keeps_the_pictures(tmp_path):
    example = "```python\nprint('a\\n\\nb\\n\\nc')\nopen('p.png', 'w').close()\n```\n![](p.png)\n"
    page = tmp_path / "page.md"
    page.write_text(example + "```text 1 -1\nold\n```\n", encoding="utf-8")
    save(page)
    assert page.read_text(encoding="utf-8") == example + "```text 1 -1\na\n\nc\n```\n"
    assert (tmp_path / "p.png").exists()


@each_page
def test_the_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_front_page_lists_every_page_once():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    listed = re.findall(r"^ *- \[.+?\]\(([\w-]+\.md)\)", index, re.MULTILINE)
    assert sorted([*listed, "index.md", "README.md"]) == sorted(page.name for page in PAGES)


if __name__ == "__main__":
    for path in sys.argv[1:] or PAGES:
        save(Path(path).resolve())
