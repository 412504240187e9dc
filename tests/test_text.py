"""Model and start files as they are after a copy from a web page."""

import tomllib

import pytest

from procsim.engine import read_start
from procsim.errors import InputError
from procsim.models.file import load_model
from procsim.text import read_settings_text

MODEL = """\
format = 1
[sources.customer]  # the bank's door
interarrival = "exponential(mean=2)"
route = "desk"
[stations.desk]
servers = 3
service = 1
"""
PASTES = {
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "other spaces": lambda text: text.replace(" = ", "\u202f=\u3000\u200b"),
    "fence": lambda text: f"```toml\n{text}```",
    "tildes": lambda text: f"\n  ~~~ TOML\u00a0\n{text}  ~~~\n\n",
    "fence on Windows": lambda text: f"\ufeff```\n{text}```\n".replace("\n", "\r\n"),
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.toml").write_bytes(text.encode())
        return tmp_path / "file.toml"

    return save


@pytest.mark.parametrize("paste", PASTES.values(), ids=PASTES)
def test_a_pasted_model_or_start_file_reads_as_a_typed_one(saved, paste):
    assert load_model(saved(paste(MODEL))).data == tomllib.loads(MODEL)
    assert read_start(saved(paste("clock = 5\n"))).clock == 5


@pytest.mark.parametrize(
    "string",
    [
        '"a\u00a0b"',
        "'a\u00a0\\'",
        '"a \\"\u00a0# b\u200b"',
        '"""\n```toml\n"a"\u00a0\\"""\u00a0\n```\n""""',
        "'''\n~~~\nit's\u00a0'''''",
        '""',
    ],
)
def test_quoted_text_stays_as_typed(saved, string):
    typed = f'# a 5" nail\n"k\u00a0" = [{string}, 1]\nnext = 2\n'
    pasted = f'```\n# a 5" nail\n"k\u00a0"\u00a0= [{string},\u00a01]\nnext\u00a0= 2\n```\n'
    assert tomllib.loads(read_settings_text(saved(pasted))) == tomllib.loads(typed)


def test_what_follows_a_fence_is_not_lost_and_errors_keep_their_line(saved):
    model = load_model(saved(f"```toml\n{MODEL}```\n[run]\nuntil = 7\n"))
    assert model.settings.until == 7
    with pytest.raises(InputError, match="line 3"):
        load_model(saved("```toml\nformat = 1\nservers 3\n```\n"))
