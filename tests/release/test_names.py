"""Every released name can still be imported from where it was, and called as it was."""

from importlib import import_module
from pkgutil import resolve_name

import pytest

import procsim as ps
from procsim.models.bank import Bank
from tests.release import pins, probes

NAMES = pins.read("names")
# None differs from False only at a station with `preempt`, where the release refused any request.
HARMLESS = {"Station.request": {"preempt had the default False, and has None"}}


@pytest.mark.parametrize(("release", "path"), pins.each(NAMES))
def test_a_released_name_keeps_its_paths_parameters_and_members(release, path):
    pin, item, name = NAMES[release][path], resolve_name(path), path.partition(":")[2]
    for package in map(import_module, pin["exported"]):
        assert name in package.__all__
        assert getattr(package, name) is item
    for base in pin.get("bases", ()):
        assert issubclass(item, resolve_name(base))
    if "parameters" in pin:
        today = probes.parameters(item.__init__)[1:] if "bases" in pin else probes.parameters(item)
        assert list(pins.signature_breaks(pin["parameters"], today)) == []
    for method, pinned in pin.get("methods", {}).items():
        today = probes.parameters(getattr(item, method))[1:]
        breaks = set(pins.signature_breaks(pinned, today))
        assert breaks - HARMLESS.get(f"{name}.{method}", set()) == set(), method
    if "attributes" in pin:
        assert set(pin["attributes"]) - set(dir(probes.examples().get(name, item))) == set()


def test_a_study_can_still_repeat_a_run_through_its_job():
    study = ps.replicate(Bank(), replications=3, workers=1)
    assert study.job.run(2).metrics["clerks.served"] == study.replications["clerks.served"][2]


# The release took these as an untyped `**options`, so its signatures do not show them.
RUN = {"until": 30, "warmup": 1, "drain": False, "ties": "arrivals_first", "within": 1, "seed": 7}
RUN |= {"time_unit": "minute", "max_visits": 999, "engine": "simpy"}
RUN |= dict.fromkeys(["customers", "events", "stop", "replay", "start"])
STUDY = {"replications": 4, "confidence": 0.9, "workers": 1}
STUDY |= dict.fromkeys(["precision", "max_replications", "executor", "out"])
STUDY |= dict.fromkeys(["antithetic", "controls", "records", "resume"], False)
CLAIM = {"metric": "clerks.wait_mean", "tolerance": 1, "assurance": 0.5}


@pytest.mark.parametrize(
    ("question", "own"),
    [
        ("replicate", {}),
        ("compare", {"vary": {"clerks": [3, 4]}}),
        ("size", {"vary": {"clerks": [9]}, "target": "clerks.wait_mean<=9"}),
        ("validate", {"observed": [1, 2], **CLAIM}),
    ],
)
def test_a_question_takes_every_released_option(question, own):
    found = getattr(ps, question)(Bank(), **own, **RUN, **STUDY).to_dict()
    assert (found["seed"], found["confidence"]) == (7, 0.9)


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda b, a=1, *, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
        (lambda a, b=1: 0, True),
    ],
)
def test_only_a_change_that_could_break_a_call_counts(changed, breaks):
    pinned = probes.parameters(lambda a, b=1, *, c=2: 0)
    assert any(pins.signature_breaks(pinned, probes.parameters(changed))) == breaks
