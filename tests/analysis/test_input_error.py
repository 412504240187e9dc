import json
import math
import re
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

import procsim as ps
from procsim.analysis.error_wording import advice
from procsim.analysis.execution.replications import Replications
from procsim.cli import main
from procsim.errors import code_of
from procsim.models.file import parse_model
from procsim.models.kinds import interface_of
from procsim.report.page import write_report
from procsim.scripts import load_script
from tests.analysis.toys import Draw, mm1

Z, WAIT = 1.959964, "desk.wait_mean"
DESK = """
[run]
until = 200
replications = 10
[sources.gold]
interarrival = "exponential(rate=0.3)"
route = "desk"
[sources.plain]
interarrival = "exponential(rate=0.3)"
route = "desk"
[stations.desk]
service = "exponential(mean=1)"
"""
STATED = '[uncertainty]\narrivals = "6%"\ndesk.service = 0.03\n'


def desk(more=STATED):
    return parse_model(DESK + more, "desk.toml")


def codes(messages):
    return list(map(code_of, messages))


@pytest.fixture
def made(monkeypatch):
    """Gets an entry for each run that is simulated and kept."""
    add, found = Replications.add, []
    monkeypatch.setattr(Replications, "add", lambda *given: found.append(add(*given)))
    return found


@pytest.mark.parametrize("scale", [1, 1.2])
def test_the_ends_are_those_of_mm1_at_the_moved_inputs(scale):
    def wait(a, s):
        rate, mean = 0.5 * scale * math.exp(0.06 * a), math.exp(0.04 * s)
        return rate * mean**2 / (1 - rate * mean)

    model = interface_of(mm1(0.5)).with_values({"scale.arrivals": scale})
    errors = {"arrivals": "6%", "service": "4%"}
    study = ps.replicate(model, uncertain=errors, customers=20_000, replications=20, workers=1)
    found = study.uncertainty["server.wait_mean"]
    a, s = wait(1, 0) - wait(0, 0), wait(0, 1) - wait(0, 0)
    size, plain = math.hypot(a, s), study.estimates.loc["server.wait_mean"]
    noise = plain["half_width"] / 2.093 / plain["mean"]
    assert noise < 0.015
    for end, z in (("low", -Z), ("high", Z)):
        assert found[end] == pytest.approx(wait(z * a / size, z * s / size), rel=4 * noise)
    assert found["shares"]["arrivals"] == pytest.approx((a / size) ** 2, abs=0.02)
    assert sum(found["shares"].values()) == pytest.approx(1)


def test_both_the_inputs_and_the_noise_count():
    study = ps.replicate(Draw(), uncertain={"x": "10%"})  # each value is in step with the scale
    mean, half = study.estimates.loc["x.mean", ["mean", "half_width"]]
    for end, sign in (("low", -1), ("high", 1)):
        factor = math.exp(sign * Z * 0.1)
        parts = abs(factor - 1) * mean, factor * half
        assert min(parts) > 0.5 * max(parts)  # so that neither can be left out unseen
        assert study.uncertainty["x.mean"][end] == pytest.approx(mean + sign * math.hypot(*parts))


@pytest.mark.parametrize("metric", [None, "*"])
def test_it_takes_the_runs_of_the_plain_study_for_each_input_and_three_times_more(made, metric):
    ps.replicate(desk(""), metric=metric, workers=1)
    plain = len(made)  # it may repeat its runs, to check the figures of all customers
    study = ps.replicate(desk(), metric=metric, workers=1)
    assert len(made) - plain == plain + (2 + 2) * 10 <= (2 + 3) * plain
    assert list(study.uncertainty) == [WAIT] if metric is None else len(study.uncertainty) > 30


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"per": "customer", "metric": ["desk.wait_p90", WAIT]},
        {
            "define": {"long": "share(desk.wait > 2)", "bad": f"{WAIT} > 1"},
            "metric": ["long", "bad"],
        },
        {"precision": "30%"},
        {"every": 100},
        {"warmup": "auto"},
        {"antithetic": True},
    ],
)
def test_errors_add_a_wider_interval_and_change_no_estimate(tmp_path, options):
    plain = ps.replicate(desk(""), workers=1, **options).to_dict()
    study = ps.replicate(desk(), workers=1, out=tmp_path, **options)
    whole = study.to_dict()
    assert whole.keys() - plain.keys() == {"uncertainty"}
    for key in plain.keys() - {"answer", "method"}:
        assert whole[key] == plain[key]
    assert list(whole["uncertainty"]) == options.get("metric", [WAIT])
    for name, wider in whole["uncertainty"].items():
        usual = plain["metrics"][name]
        assert wider["low"] <= usual["low"] < usual["high"] <= wider["high"]
        assert wider["high"] - wider["low"] > 2.1 * usual["half_width"]
    assert ("error_by_time" in codes(study.notes)) == ("every" in options)
    assert str(ps.load(tmp_path)) == str(study)


def test_a_plain_study_resumes_with_errors_and_no_run_is_made_twice(tmp_path, made):
    ps.replicate(desk(""), out=tmp_path, workers=1)
    first = ps.replicate(desk(), out=tmp_path, resume=True, workers=1)
    again = ps.replicate(desk(), out=tmp_path, resume=True, workers=1)
    assert len(made) == 5 * 10
    assert again.uncertainty == first.uncertainty
    options = {"uncertain": {"arrivals": "9%"}, "replications": 12}
    more = ps.replicate(desk(), out=tmp_path, resume=True, workers=1, **options)
    with ThreadPoolExecutor(2) as executor:
        assert ps.replicate(desk(), executor=executor, **options).uncertainty == more.uncertainty


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"arrivals": 0.06, "desk.service": 0.03}),
        ({"arrivals": 0.1}, {"arrivals": 0.1, "desk.service": 0.03}),
        ({"service": 0.1}, {"arrivals": 0.06, "service": 0.1}),
        ({"service": 0}, {"arrivals": 0.06}),
        ({"arrivals": 0, "gold.arrivals": 0.1}, {"desk.service": 0.03, "gold.arrivals": 0.1}),
        ({"service": 0, "desk.service": 0.1}, {"arrivals": 0.06, "desk.service": 0.1}),
    ],
)
def test_a_callers_error_replaces_the_files(given, expected):
    assert interface_of(desk()).errors(given) == expected


def test_a_file_may_state_a_shared_error_beside_that_of_one_source():
    model = interface_of(desk(STATED + "gold.arrivals = 0.1"))
    assert model.errors({"arrivals": 0.2})["gold.arrivals"] == 0.1
    with pytest.raises(ps.InputError, match="overlap"):
        interface_of(desk(STATED + "service = 0.1")).errors({})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("arrivals=6", "write 6% or 0.06"),
        ("arrivals=150%", "must be below 100%"),
        ("arrivals=-1%", "a share of its mean"),
        ({"arrivals": "nan"}, "a share of its mean"),
        ({"arrivals": True}, "a share of its mean"),
        ("6%", "INPUT=ERROR"),
        (["arrivals=1%", "arrivals=2%"], "given twice"),
        ("arival=6%", "not an input. This model has: gold.arrivals, plain.arrivals, desk.service"),
        ("arival=0", "not an input"),
        (["service=1%", "desk=2%"], "overlap"),
        ("gold.arrivals=1%", "overlap"),
        ("gold.arrivals=0", "overlap"),
    ],
)
def test_a_bad_error_is_refused_before_any_run(made, given, words):
    with pytest.raises(ps.InputError, match=words):
        ps.replicate(desk(), uncertain=given)
    assert not made


def test_a_file_a_booking_and_a_script_say_what_is_wrong(tmp_path):
    with pytest.raises(ps.InputError, match=r"desk\.toml: uncertainty: .* write 6%"):
        desk("[uncertainty]\narrivals = 6")
    booked = desk('[sources.booked]\ntimes = [1]\nroute = "desk"')
    with pytest.raises(ps.InputError, match="booked times"):
        ps.replicate(booked, uncertain="booked.arrivals=5%")
    assert "not_scaled" in codes(ps.replicate(booked, uncertain="arrivals=5%").warnings)
    (script := tmp_path / "s.py").write_text("import simpy\nA = 3\nsimpy.Environment().run(A)")
    with pytest.raises(ps.InputError, match="A script has no streams"):
        ps.replicate(load_script(script), uncertain="A=5%")


def test_a_station_that_a_move_overloads_is_named():
    assert "error_overloads" not in codes(ps.replicate(desk()).warnings)
    warnings = ps.replicate(desk(), uncertain="arrivals=30%").warnings
    assert "overload" not in codes(warnings)
    assert "'desk' is 1.08" in warnings[codes(warnings).index("error_overloads")]


@pytest.mark.parametrize("options", [{"replications": 1}, {"batches": 4}])
def test_one_run_says_that_it_takes_the_inputs_as_exact(options):
    study = ps.replicate(desk(), **options)
    assert "inputs_exact" in codes(study.warnings)
    assert "uncertainty" not in study.to_dict()


@pytest.mark.parametrize(("inputs", "noise"), [(10, 0), (10, 3), (3, 10), (0.1, 10), (10, 9)])
def test_following_the_advice_halves_the_interval(inputs, noise):
    half, stated = math.hypot(inputs, noise), {"a": {"label": "a"}, "b": {"label": "setup"}}
    wider = {"low": -half, "high": half, "shares": {"a": 0.3, "b": 0.7}}
    text = advice(WAIT, wider, noise, stated)
    data, runs = (re.search(rf"(\d+) times as {x}", text) for x in ("much data", "many runs"))
    after = inputs**2 / int(data[1] if data else 1) + noise**2 / int(runs[1] if runs else 1)
    assert math.sqrt(after) == pytest.approx(half / 2, rel=0.04)
    assert "the setup adds most" in text


def test_the_command_the_page_and_the_workbook_show_it(tmp_path, capsys):
    (file := tmp_path / "desk.toml").write_text(DESK)
    main(
        ["run", str(file), "--uncertain", "arrivals=6%", "--uncertain", "desk.service=3%", "--json"]
    )
    study = ps.replicate(desk())
    assert json.loads(capsys.readouterr().out)["uncertainty"] == study.uncertainty
    span = study.tables()[0]["with input error"][0]
    assert f"may be {span}" in study.answer
    write_report(ps.replicate(desk(), out=tmp_path / "out"), tmp_path / "book.xlsx")
    cells = [
        x for row in openpyxl.load_workbook(tmp_path / "book.xlsx")["Answer"].values for x in row
    ]
    assert pytest.approx(study.uncertainty[WAIT]["high"]) in cells
    write_report(ps.load(tmp_path / "out"), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert f"may be {span}" in page and "a future unlike the log" in page
