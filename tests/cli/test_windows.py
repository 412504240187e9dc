"""What differs on Windows, as far as it can be tried on any system."""

import errno
import io
import sys

import pytest

from procsim import models
from procsim.cli import main
from procsim.report.terminal import command_line, say


@pytest.mark.parametrize(
    ("word", "sh", "windows"),
    [
        ("--seed=3", "--seed=3", "--seed=3"),
        (r"C:\m.py:Bank", r"'C:\m.py:Bank'", r"C:\m.py:Bank"),
        ("uniform(2, 6)", "'uniform(2, 6)'", '"uniform(2, 6)"'),
        ("a.wait_mean<=2", "'a.wait_mean<=2'", '"a.wait_mean<=2"'),
        ("clerks=2,3", "clerks=2,3", '"clerks=2,3"'),
        ("my days\\", "'my days\\'", r'"my days\\"'),
        ('a"b', "'a\"b'", r'"a\"b"'),
        ("", "''", '""'),
    ],
)
def test_a_command_is_quoted_for_the_systems_shell(monkeypatch, word, sh, windows):
    for platform, quoted in (("linux", sh), ("win32", windows)):
        monkeypatch.setattr(sys, "platform", platform)
        assert command_line(["procsim", word]) == f"procsim {quoted}"


@pytest.mark.parametrize(
    ("text", "file", "chosen"),
    [(r"C:\a\m.py", r"C:\a\m.py", ""), (r"C:\a\M.PY:Bank", r"C:\a\M.PY", "Bank")],
)
def test_a_drive_letter_is_not_taken_for_a_file(monkeypatch, text, file, chosen):
    monkeypatch.setattr(models, "_from_class", lambda path, name: (str(path), name))
    monkeypatch.setattr("procsim.scripts.source.is_script", lambda path: False)
    assert models.find(text) == (file, chosen)


@pytest.mark.parametrize("words", ["run bank --replications 2", "run bank --help", "trace lathe"])
def test_a_pipe_in_cp1252_gets_text_that_every_code_page_reads(monkeypatch, words):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "cp1252"))
    assert main(words.split()) == 0
    assert raw.getvalue() and raw.getvalue().isascii()


def test_a_closed_pipe_is_known_by_its_windows_error(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):
        say("text")
