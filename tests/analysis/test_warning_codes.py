import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import procsim as ps
from procsim.analysis.runs import Simulator
from procsim.errors import Message, ResultWarning, code_of
from procsim.models.file import parse_model
from procsim.report.page import write_report
from tests.analysis.toys import Draw, builtin


@pytest.fixture
def warn(monkeypatch):
    """Call it with a function from a replication's number to the warnings of that run."""
    run = Simulator.run

    def install(warnings):
        def warned(job, replication=0, mirror=False):
            found = run(job, replication, mirror)
            found.warnings = warnings(replication)
            return found

        monkeypatch.setattr(Simulator, "run", warned)

    return install


def codes(result):
    found = result.to_dict()
    assert found["warning_codes"] == list(map(code_of, result.warnings))
    return found["warning_codes"]


def test_a_runs_code_lasts_through_workers_saving_resuming_and_loading(tmp_path, warn):
    warn(lambda number: [Message("odd", "It is odd.")] * (number == 1))
    with ThreadPoolExecutor(1) as executor:
        assert codes(ps.replicate(Draw(), replications=2, out=tmp_path, executor=executor)) == [
            "odd"
        ]
    with pytest.warns(ResultWarning) as raised:
        resumed = ps.replicate(Draw(), replications=3, out=tmp_path, resume=True)
    assert [one.message.code for one in raised] == ["odd"]
    assert resumed.warnings == ["In 1 of 3 replications: It is odd."]
    assert codes(resumed) == codes(ps.load(tmp_path)) == ["odd"]
    saved = json.loads((tmp_path / "run.json").read_bytes())
    del saved["warning_codes"]  # as the release wrote it
    (tmp_path / "run.json").write_text(json.dumps(saved))
    assert codes(ps.load(tmp_path)) == ["other"]


def test_many_warnings_of_one_kind_do_not_hide_another(warn):
    warn(lambda number: [Message("common" if number < 8 else "rare", f"Run {number}.")])
    assert codes(ps.replicate(Draw(), replications=9)) == ["common"] * 5 + ["rare"]


@pytest.mark.parametrize(
    ("code", "ask"),
    [
        ("sometimes_undefined", lambda: ps.replicate(Draw(floor=0.5))),
        ("sometimes_undefined", lambda: ps.compare(Draw(), {"floor": [0, 0.5]})),
        ("sometimes_undefined", lambda: ps.size(Draw(floor=0.5), {"shift": [1]}, "x.mean>1")),
        ("no_controls", lambda: ps.replicate(Draw(), replications=3, controls=True)),
        ("precision_not_reached", lambda: ps.replicate(Draw(), precision="1%", max_replications=9)),
        ("never_varied", lambda: ps.replicate(Draw(power=0), precision="1%")),
        (
            "observations_vary",
            lambda: ps.validate(Draw(), range(10), metric="x.mean", tolerance=0.1, assurance=0.9),
        ),
    ],
)
def test_each_question_gives_the_codes_of_its_warnings(code, ask):
    assert codes(ask()) == [code]


@pytest.mark.parametrize(
    ("own_random", "power", "runs", "expected"),
    [(True, 0, 2, True), (True, 1, 2, False), (True, 0, 1, False), (False, 0, 2, False)],
)
def test_identical_runs_of_a_model_with_its_own_random_numbers_are_reported(
    warn, own_random, power, runs, expected
):
    warn(lambda _: [Message("own_random", "It draws its own.")] * own_random)
    study = ps.replicate(Draw(power=power), replications=runs)
    found = [text for text in study.warnings if code_of(text) == "identical"]
    assert ["stream" in text for text in found] == [True] * expected


def test_a_report_drops_only_the_note_about_more_metrics(tmp_path):
    class Named(ps.Model):
        def build(self, sim):
            ps.Tally(sim, "--metric").record(sim.stream("x", ps.Uniform(0, 1))())

    study = ps.replicate(Named(), until=1, precision="50%", metric="--metric.mean")
    assert list(map(code_of, study.notes)) == ["precision", "more_metrics"]
    write_report(study, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Reached ± 50% for the mean of --metric" in page
    assert "more metrics" not in page


def test_the_note_on_units_goes_by_the_model_and_not_by_its_name():
    def notes(model):
        study = ps.replicate(model, until=2, replay={"service": [1] * 50}, replications=2)
        return list(map(code_of, study.notes))

    assert "unit_assumed" in notes(builtin("queue"))
    assert "unit_assumed" not in notes(builtin("bank"))
    text = 'format = 1\ntime_unit = "hour"\n[sources.a]\ntimes = [1]\nroute = "s"\n'
    named_queue = parse_model(text + "[stations.s]\nservice = 1", "queue.toml")
    assert "--time-unit" not in str(ps.replicate(named_queue, replay={"s.service": [2]}))
