import dataclasses
import sys
import traceback
import warnings
from types import SimpleNamespace

import pytest

import procsim as ps
from procsim.analysis.runs import Run
from procsim.models.bank import Bank
from tests.analysis.toys import desk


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


@pytest.mark.parametrize("ask", [ps.simulate, ps.replicate])
@pytest.mark.parametrize("work", [lambda: 1 / 0, lambda: -1])
def test_a_fault_in_a_model_shows_the_users_frames(ask, work):
    with pytest.raises((ZeroDivisionError, ps.InputError)) as caught:
        ask(desk(work), until=40)
    frames = traceback.extract_tb(caught.value.__traceback__)
    assert "station.serve(work())" in " ".join(frame.line for frame in frames)
    assert {frame.filename for frame in frames} == {__file__, desk.__code__.co_filename}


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
