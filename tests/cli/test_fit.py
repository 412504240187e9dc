import json

import numpy as np
import pytest

from procsim.cli import main
from procsim.randomness import distribution


@pytest.fixture
def durations(tmp_path):
    values = np.random.default_rng(0).gamma(4, 2, 200).round(2)
    rows = [f"{row};{value};{row % 3}".replace(".", ",") for row, value in enumerate(values)]
    path = tmp_path / "times.csv"
    path.write_text("\n".join(["id;Dauer;Kasse", *rows, "200;k.A.;1"]), encoding="utf-16")
    return str(path), values


def test_json_ranks_the_fits_and_lists_the_skipped_rows(durations, capsys):
    path, values = durations
    assert main(["fit", path, "--column", "dauer", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    assert (content["n"], content["mean"]) == (200, pytest.approx(values.mean()))
    assert content["fits"] == sorted(content["fits"], key=lambda fit: fit["aic"])
    assert content["skipped"][0]["line"] == 202
    assert content["skipped"][0]["code"] == "not_a_number"
    assert content["warning_codes"] == ["rows_skipped"]


def test_the_answer_can_be_pasted_and_warnings_go_to_standard_error(durations, capsys):
    path, values = durations
    assert main(["fit", path, "--column", "2"]) == 0
    out, err = capsys.readouterr()
    text = next(line for line in out.splitlines() if line.startswith("Use ")).removeprefix("Use ")
    assert distribution(text).mean == pytest.approx(values.mean(), rel=0.03)
    assert err.count("line 202") == 1


def test_a_file_of_several_columns_asks_which(durations, capsys):
    assert main(["fit", durations[0]]) == 2
    assert "--column: 'Dauer', 'Kasse'" in capsys.readouterr().err


@pytest.mark.parametrize(("odd", "warned"), [(63, True), (3, False)])
def test_an_outlier_is_named_by_its_line(tmp_path, capsys, odd, warned):
    values = np.random.default_rng(0).uniform(0.8, 1.2, 60).round(2).tolist()
    path = tmp_path / "times.csv"
    path.write_text("\n".join(map(str, ["service", 1, "n/a", -1, odd, *values])))
    assert main(["fit", str(path)]) == 0
    assert (f"Line 5 has a value of {odd}," in capsys.readouterr().err) == warned
