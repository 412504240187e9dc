"""The examples in the README and the manual run, and print what the pages say they do."""

import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

from procsim.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def lines(text):
    return {line.strip() for line in text.splitlines()} - {""}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = ModuleType("__main__")
    printed = ""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language not in ("py", "python3", "bash", "shell"), "only python and sh blocks run"
        if saved := re.match(r"# (\w+\.(?:py|toml|csv))\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        if language == "python":
            exec(compile(code, page.name, "exec"), vars(script))
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            line = "procsim run bank" if line.startswith("make demo") else line
            line = line.removeprefix("python -m ")
            if line.startswith("procsim "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
        printed += "".join(capsys.readouterr())
        if language == "text":  # whole lines: "3 servers" is also a part of "13 servers"
            assert lines(code) - lines(printed) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
