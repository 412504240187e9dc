import numpy as np
import pytest
from scipy import stats

import procsim as ps
from procsim.processes import arrivals
from procsim.randomness import Dice, Uniforms
from procsim.randomness.streams import Streams

UNIT = ps.Exponential(mean=1)


def draws(stream, count):
    return np.array([stream() for _ in range(count)])


def test_two_streams_are_uncorrelated_and_a_third_changes_neither():
    two, three = ps.Simulation(), ps.Simulation()
    three.stream("c", UNIT)()
    a, b = (draws(two.stream(name, UNIT), 20_000) for name in "ab")
    assert abs(np.corrcoef(a, b)[0, 1]) < 4 / 20_000**0.5
    assert (draws(three.stream("b", UNIT), 20_000) == b).all()
    assert (draws(three.stream("a", UNIT), 20_000) == a).all()
    assert stats.kstest(a, "expon").pvalue > 0.001


def test_seed_and_replication_do_not_stand_in_for_each_other():
    keys = [(0, 0), (0, 1), (1, 0), (1, 1), (11, 0), (1, 10)]
    first = {ps.Simulation(seed=s, replication=r).stream("a", UNIT)() for s, r in keys}
    assert len(first) == len(keys)


def test_a_seed_gives_the_same_numbers_in_every_release():
    stream = ps.Simulation(seed=1).stream("service", ps.Uniform(0, 1))
    assert draws(stream, 2) == pytest.approx([0.1459254947401, 0.6950854664137], abs=1e-12)


def test_blocks_and_single_draws_are_the_same_values():
    singly = draws(Streams(3, 2, {}).stream("a", UNIT), 1000)
    assert (Streams(3, 2, {}).blocks("a", UNIT).take(1000) == singly).all()


def test_a_frozen_scipy_distribution_works_and_a_negative_draw_names_its_stream():
    sim = ps.Simulation()
    assert 2 <= sim.stream("fine", stats.uniform(2, 1))() <= 3
    with pytest.raises(ps.InputError, match="Stream 'walk' drew -"):
        draws(sim.stream("walk", stats.norm(1, 1)), 1000)


def test_one_name_cannot_have_two_distributions():
    sim = ps.Simulation()
    assert sim.stream("a", UNIT) is sim.stream("a", "exponential(mean=1)")
    with pytest.raises(ps.InputError, match="Two streams are named 'a'"):
        sim.stream("a", 4)


def test_uniform_numbers_and_dice_go_through_the_inverse_transform():
    streams = Streams(0, 0, {"u": Uniforms([0.5]), "die": Dice([1, 2, 3, 6])})
    assert streams.stream("u", ps.Exponential(mean=30))() == pytest.approx(30 * np.log(2))
    die = streams.stream("die", "discrete({30: 1/6, 20: 1/6, 15: 4/6})")
    assert list(draws(die, 4)) == [30, 20, 15, 15]
    with pytest.raises(ps.InputError, match="'die' ran out after 4 values"):
        die()


def test_the_surplus_counts_only_the_draws_that_were_used():
    streams = Streams(0, 0, {})
    used = draws(streams.stream("a", UNIT), 300)
    assert streams.surplus() == {"a": pytest.approx(used.sum() - 300)}


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        ("normal(0, 1)", stats.norm()),
        ("1 + 2 * normal(1, 2)", stats.norm(3, 4)),
        ("mixture({normal(1, 2): 1})", stats.norm(1, 2)),
        (ps.Uniform(-1, 1), stats.uniform(-1, 2)),
        (ps.Poisson(3) - 3, stats.poisson(3, loc=-3)),
        (stats.t(3), stats.t(3)),
    ],
)
def test_a_signed_stream_is_not_cut(given, reference, recwarn):
    u = draws(ps.Simulation().stream("x", "uniform(0, 1)"), 300)
    stream = ps.Simulation().stream("x", given, signed=True)
    assert draws(stream, 300) == pytest.approx(reference.ppf(u))
    assert stream.distribution.mean == pytest.approx(reference.mean())
    assert not recwarn
    replay = Streams(0, 0, {"x": Uniforms([0.1])}).stream("x", given, signed=True)
    assert replay() == pytest.approx(reference.ppf(0.1))


def test_values_below_zero_need_a_signed_stream_and_are_never_a_gap():
    sim = ps.Simulation()
    with pytest.raises(ps.InputError, match=r"Stream 'x'.*signed=True"):
        sim.stream("x", ps.Uniform(-1, 1))
    gap = sim.stream("gap", "uniform(-1, 2)", signed=True)
    sim.process(arrivals(sim, gap, lambda: (yield sim.timeout(1))))
    with pytest.raises(ps.InputError, match="A gap between"):
        sim.run(until=100)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("integers(3, 3)", "3"),
        ("1 + 2 * geometric(1)", "3"),
        ("mixture({3: 0.5, 3 + poisson(0): 0.5})", "3"),
        ("3", "3.0"),
        ("3000", "3000.0"),
        ("discrete({3: 1})", "3.0"),
        ("2 * discrete({1.5: 1})", "3.0"),
        ("sequence([3])", "3.0"),
    ],
)
def test_range_takes_whole_draws_and_those_of_a_table_still_print_as_floats(text, shown):
    value = ps.Simulation().stream("n", text)()
    assert (len(range(value)), f"{value}", repr(value)) == (float(shown), shown, shown)


def test_a_factor_that_is_not_whole_is_not_rounded_away():
    assert ps.Simulation().stream("n", "1.5 * integers(3, 3)")() == 4.5
