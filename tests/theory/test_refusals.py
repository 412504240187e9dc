import math
import subprocess
import sys

import pytest

from procsim import theory
from procsim.errors import InputError


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.mmc(2, 1.25), "M/M/1 is unstable.* 1.6,.*limit the room"),
        (lambda: theory.mmc(0.3, 0.1, 3), "M/M/3 is unstable.* 1,"),
        (lambda: theory.erlang_c(5, 4), "M/M/4 is unstable.* 1.25,.*Add servers"),
        (lambda: theory.erlang_a(5, 1, 4, 0), "M/M/4 is unstable"),
        (lambda: theory.mg1(1, 2, 0, discipline="ps"), "M/G/1 is unstable.* 2,"),
        (lambda: theory.mg1_priority([(1, 0.5, 0), (1, 0.7, 0)]), "priorities is unstable.* 1.2,"),
        (lambda: theory.mdc(1, 3, 2), "M/D/2 is unstable.* 1.5,"),
        (lambda: theory.allen_cunneen(3, 1, 2), "G/G/2 is unstable"),
        (lambda: theory.jackson({"a": 1}, {"a": 1.5}, {}, {"a": {"a": 0.5}}), "'a'.* 1.33333,"),
        (lambda: theory.jackson({"a": 1}, {"a": 2}, {}, {"a": {"a": 1}}), "nobody can leave"),
    ],
)
def test_an_unstable_system_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.mmc(0, 1), "arrival_rate.*above 0"),
        (lambda: theory.mmc(1, math.nan), "service_rate"),
        (lambda: theory.mmc(1, 1e300), "service_rate.*Change the unit"),
        (lambda: theory.mmc(1, 2, 1.5), "^servers .*not 1.5"),
        (lambda: theory.mmc(1, 2, room=-1), "^room .*not -1"),
        (lambda: theory.mmc(1, 2, within=-1), "^within .*not -1"),
        (lambda: theory.state_probabilities(1, 2, room=math.inf), "^room .*not inf"),
        (lambda: theory.erlang_a(1, 1, 1, -1), "patience_rate"),
        (lambda: theory.finite_source(0, 1, 1), "population"),
        (lambda: theory.mg1(1, 0.5, 0, discipline="lifo"), "fifo"),
        (lambda: theory.mg1_priority([]), "at least one class"),
        (lambda: theory.mg1_priority([(1, 0.5)]), "Each class must be"),
        (lambda: theory.mg1_priority([(1, 0.1, 0), (1, 0.1, -1)]), "service_sd of class 2"),
        (lambda: theory.transient(1, 1, time=0), "^time .*not 0"),
        (lambda: theory.first_waits({1: 0.5, 2: 0.4}, {1: 1}, 3), r"\[0.5, 0.4\] sum to 0.9"),
        (lambda: theory.first_waits({1: 1}, {-1: 1}, 3), "value of services"),
        (lambda: theory.first_waits([1], {1: 1}, 3), "gaps must be a table"),
        (lambda: theory.jackson({"dsk": 1}, {"desk": 2}, {}, {}), "Did you mean 'desk'"),
        (lambda: theory.jackson({}, {"a": 2}, {}, {}), "Nobody enters"),
        (lambda: theory.jackson({}, {"system": 2}, {}, {}), "another name"),
        (lambda: theory.jackson({"a": 1}, {"a": 2}, 3, {}), "servers must be a mapping"),
        (lambda: theory.jackson({}, {"a": 2, "b": 2}, {}, {"a": {"a": 0.6, "b": 0.6}}), "to 1.2"),
    ],
)
def test_bad_input_is_refused_with_its_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.mmc(1, 1, 10**12),
        lambda: theory.state_probabilities(1, 1, room=10**12),
        lambda: theory.erlang_a(2, 1, 1, 1e-12),
        lambda: theory.finite_source(10**12, 1, 1),
        lambda: theory.mdc(1 - 1e-9, 1),
        lambda: theory.transient(2, 1, room=10**7, time=1e8),
        lambda: theory.first_waits({1: 1}, {2: 1}, 10**12),
        lambda: theory.first_waits({1: 0.5, math.e: 0.5}, {2: 0.5, math.pi: 0.5}, 1000),
    ],
)
def test_work_that_would_take_too_long_is_refused(call):
    with pytest.raises(InputError, match=r"over the limit|too long"):
        call()


def test_importing_theory_loads_none_of_the_slow_parts_of_scipy():
    slow = {"scipy.stats", "scipy.optimize", "scipy.sparse"}
    code = f"import sys, procsim.theory; sys.exit(bool({slow} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
