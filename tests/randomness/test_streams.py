import numpy as np
import pytest
from scipy import stats

import procsim as ps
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
