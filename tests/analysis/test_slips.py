"""A beginner's slips in Python: each is refused with its fix, and never ignored."""

import dataclasses
import random
import sys
import traceback
import warnings
from types import SimpleNamespace

import pytest

import procsim as ps
from procsim.analysis.runs import Run
from procsim.errors import ResultWarning
from procsim.models.bank import Bank
from procsim.processes import arrivals
from procsim.report.plots import histories
from tests.support import Built, toml


def desk(work):
    def build(sim):
        station, gap = ps.Station(sim, name="desk"), sim.stream("gap", "exponential(mean=1)")
        sim.process(arrivals(sim, gap, lambda: (yield station.serve(work()))))

    return Built(build)


@pytest.mark.parametrize("ask", [ps.simulate, ps.replicate])
def test_a_parameter_given_as_an_option(ask):
    with pytest.raises(ps.InputError, match=r"Unknown option 'clerks'.*Model\(clerks=4\)"):
        ask(Bank(), clerks=4)


def test_a_mistyped_metric_is_a_key_error_that_names_the_nearest():
    metrics = ps.simulate(Bank(), until=20).metrics
    with pytest.raises(KeyError, match=r"^Unknown metric .* Did you mean 'clerks\.wait_mean'"):
        metrics["clerk.wait_mean"]
    assert metrics.get("typo") is None


def test_results_can_be_made_with_the_keyword_job():
    study = ps.replicate(Bank(), until=20, replications=2)
    first = study.job.run(1)
    assert Run(job=study.job, replication=1, history=first.history).metrics == first.metrics
    parts = {name: value for name, value in vars(study).items() if name != "simulator"}
    assert type(study)(**parts, job=study.job).simulator is study.simulator
    assert dataclasses.replace(study, job=None).job is None


@pytest.mark.parametrize("options", [{"replications": 4, "antithetic": True}, {"batches": 4}])
@pytest.mark.parametrize("plot", ["profile", "waits"])
def test_a_plot_is_of_the_studys_own_runs_or_is_refused(plot, options):
    now = {"work": 0.5}
    study = ps.replicate(desk(lambda: now["work"]), until=40, **options)
    now["work"] = 0.9
    with pytest.raises(ps.InputError, match=r"they have changed.*Call replicate again"):
        study.plot(plot)
    now["work"] = 0.5
    served = sum(run.metrics["desk.served"] for run in histories.repeat(study))
    assert served == study.replications["desk.served"].sum()


def test_a_model_that_never_repeats_itself_is_plotted_with_a_warning():
    study = ps.replicate(desk(random.Random(0).random), until=40, replications=3)
    with pytest.warns(ResultWarning, match="not of the same runs"):
        assert len(histories.repeat(study)) == 3


@pytest.mark.parametrize("ask", [ps.simulate, ps.replicate])
@pytest.mark.parametrize("work", [lambda: 1 / 0, lambda: -1])
def test_a_fault_in_a_model_shows_the_users_frames(ask, work):
    with pytest.raises((ZeroDivisionError, ps.InputError)) as caught:
        ask(desk(work), until=40)
    frames = traceback.extract_tb(caught.value.__traceback__)
    assert "station.serve(work())" in " ".join(frame.line for frame in frames)
    assert {frame.filename for frame in frames} == {__file__}


def test_a_notebooks_cell_shows_a_warning_once(monkeypatch):
    shell = SimpleNamespace(execution_count=1)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        run = ps.simulate(Bank(clerks=1))
    assert [one.message.code for one in raised] == ["overload"]
    assert "Warning" not in repr(run) + run._repr_html_()
    shell.execution_count = 2
    assert repr(run).count("Warning") == run._repr_html_().count("Warning") == 1
    with warnings.catch_warnings(action="ignore"):  # then only the result can show it
        assert repr(ps.simulate(Bank(clerks=1))).count("Warning") == 1


@pytest.mark.parametrize(
    "delay",
    [lambda sim: sim.stream("gap", 1), lambda sim: ps.Uniform(1, 2), lambda sim: lambda: 1],
)
def test_a_delay_that_was_not_drawn(delay):
    sim = ps.Simulation()
    with pytest.raises(ps.InputError, match=r"sim\.timeout\(gap\(\)\)"):
        sim.timeout(delay(sim))


def test_a_model_files_short_names_work_in_python_too():
    model = toml("""
        sources.jobs = { times = [0, 0], route = "a" }
        stations.a = { service = 4 }
    """)
    vary = {"a.servers": [1, 2]}
    found = ps.compare(model, vary, replications=2).scenarios
    assert [one.study.replications["a.wait_mean"][0] for one in found] == [2, 0]
    assert [one.values for one in found] == [{"stations.a.servers": n} for n in (1, 2)]
    assert list(ps.size(model, vary, "a.wait_mean<=1").to_dict()["choice"].values()) == [2]
    with pytest.raises(ps.InputError, match="twice"):
        ps.compare(model, vary | {"stations.a.servers": [3]})
