import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.special import gammaincc

from procsim.theory import erlang_a, erlang_b, erlang_c, finite_source, mmc, state_probabilities


@pytest.fixture
def matches_chain(generator, solve):
    def check(result, births, service_rate, servers, patience_rate=0.0, within=None):
        """`births` holds the arrival rate in every state, the full one included."""
        n = np.arange(len(births))
        line = np.maximum(n - servers, 0)
        p = solve(generator(births[:-1], ((n - line) * service_rate + line * patience_rate)[1:]))

        # Follow one customer down the line, until served or gone.
        up = servers * service_rate + patience_rate * np.arange(line[-1])
        moves = np.diag(up[1:], -1) - np.diag(up + patience_rate)
        chance = np.linalg.solve(-moves, up[0] * np.eye(len(up))[0])
        seen = p * births / (p @ births)
        queued = seen[servers:-1]
        served = seen[:servers].sum() + queued @ chance
        wait = queued @ np.linalg.solve(-moves, chance) / served

        def late(time):
            return queued @ expm(moves * time) @ chance / served

        expected = {
            "utilization": p @ (n - line) / servers,
            "wait_mean": wait,
            "wait_probability": late(0),
            "sojourn_mean": wait + 1 / service_rate,
            "queue_mean": p @ line,
            "number_mean": p @ n,
            "number_var": p @ n**2 - (p @ n) ** 2,
            "throughput": p @ births * served,
            "loss_fraction": seen[-1],
            "abandon_fraction": queued @ (1 - chance),
            "service_level": 1 - late(within or 0),
        }
        result = dict(result)
        for percent in (50, 90, 95):
            time, tail = result.pop(f"wait_p{percent}"), 1 - percent / 100
            assert late(time) == approx(tail) if time else late(0) <= tail
        optional = {"loss_fraction", "abandon_fraction", "service_level"}
        assert expected.keys() - optional <= result.keys()
        assert result == approx({key: expected[key] for key in result}, rel=1e-8, abs=1e-11)

    return check


@pytest.mark.parametrize("load", [0.3, 0.9, 0.9995, 1 - 1e-9, 1, 1 + 1e-13, 1.001, 1.6, 30])
@pytest.mark.parametrize(("servers", "room"), [(1, 1), (3, 7), (12, 30)])
def test_finite_room_matches_its_markov_chain(matches_chain, load, servers, room):
    rate = load * servers * 2
    result = mmc(rate, 2, servers, room=room, within=0.4)
    assert {"loss_fraction", "service_level"} <= result.keys()
    matches_chain(result, np.full(servers + room + 1, rate), 2, servers, within=0.4)


@pytest.mark.parametrize("servers", [1, 4])
def test_unlimited_room_matches_a_long_chain(matches_chain, servers):
    rate = 1.4 * servers
    matches_chain(mmc(rate, 2, servers, within=1), np.full(100, rate), 2, servers, within=1)


@pytest.mark.parametrize("rate", [1, 6, 15])
@pytest.mark.parametrize("patience", [0.4, 20])
@pytest.mark.parametrize("room", [4, math.inf])
def test_erlang_a_matches_its_markov_chain(matches_chain, rate, patience, room):
    result = erlang_a(rate, 2, 3, patience, room=room, within=0.2)
    assert {"abandon_fraction", "service_level"} <= result.keys()
    matches_chain(result, np.full(4 + min(room, 90), rate), 2, 3, patience, within=0.2)


def test_erlang_a_waits_are_those_of_the_served_in_a_simulation(fifo_waits, agrees):
    gaps, services, patience = np.random.default_rng(0).exponential(size=(3, 100_000))
    waits = fifo_waits(gaps / 4, services, 3, patience * 2)
    served = waits[~np.isnan(waits)]
    exact = erlang_a(4, 1, 3, 0.5, within=0.3)
    agrees(np.isnan(waits), exact["abandon_fraction"])
    agrees(served, exact["wait_mean"])
    agrees(served <= 0.3, exact["service_level"])
    agrees(served > exact["wait_p90"], 0.1)


@pytest.mark.parametrize("patience", [0, 1e-10])
def test_erlang_a_with_endless_patience_is_mmc(patience):
    expected = mmc(2.5, 1, 3, within=1) | {"abandon_fraction": 0}
    assert erlang_a(2.5, 1, 3, patience, within=1) == approx(expected, abs=1e-6)


def test_erlang_a_at_10000_servers_is_poisson_when_patience_equals_service():
    result = erlang_a(10_100, 1, 10_000, 1)
    assert (result["number_mean"], result["number_var"]) == approx((10_100, 10_100), rel=1e-10)


@pytest.mark.parametrize("servers", [1, 3, 8])
def test_finite_source_matches_its_markov_chain(matches_chain, servers):
    matches_chain(finite_source(12, 0.7, 2, servers), 0.7 * np.arange(12, -1, -1), 2, servers)


def test_machine_repair_gives_the_published_numbers_down():
    down = [finite_source(5, 1 / 10, 1 / 4, repairers)["number_mean"] for repairers in range(1, 6)]
    assert down == approx([2.674, 1.661, 1.457, 1.430, 1.429], abs=5e-4)


@pytest.mark.parametrize("servers", [10_000, math.inf])
def test_finite_source_with_a_server_each_is_binomial(servers):
    result = finite_source(10_000, 1, 3, servers)
    assert (result["number_mean"], result["number_var"]) == approx((2500, 1875))
    assert result["wait_probability"] == 0


def test_the_loading_dock_gives_the_course_values():
    probabilities = state_probabilities(2, 1.25, room=2)
    assert probabilities == approx([0.108038, 0.172861, 0.276577, 0.442524], abs=1e-6)
    dock = mmc(1 / 30, 1 / 48, room=2)
    assert (dock["number_mean"], dock["queue_mean"]) == approx((2.053587, 1.161625))
    assert (dock["wait_mean"], dock["sojourn_mean"]) == approx((62.5116, 110.5116))
    assert dock["throughput"] * 60 == approx(1.114952)


def test_state_probabilities_solve_the_balance_equations(generator, solve):
    expected = solve(generator([5] * 5, [2, 4, 6, 6, 6]))
    assert state_probabilities(5, 2, 3, room=2) == approx(expected)


def test_infinite_servers_hold_a_poisson_number_and_have_no_utilization():
    result = mmc(6, 2, math.inf, within=0)
    assert (result["number_mean"], result["number_var"], result["sojourn_mean"]) == (3, 3, 0.5)
    assert (result["wait_p95"], result["service_level"]) == (0, 1)
    assert "utilization" not in result


@pytest.mark.parametrize(("load", "servers"), [(2, 3), (50, 3), (9900, 10_000), (30_000, 10_000)])
def test_erlang_b_matches_whole_number_arithmetic(load, servers):
    top = bottom = 1
    for k in range(1, servers + 1):
        top *= load
        bottom = k * bottom + top
    assert erlang_b(load, servers) == approx(top / bottom, rel=1e-12)
    assert mmc(load, 1, servers, room=0)["loss_fraction"] == approx(top / bottom, rel=1e-12)
    if load < servers:
        tail = Fraction(top * servers, servers - load)
        waiting = float(tail / (bottom - top + tail))
        assert erlang_c(load, servers) == approx(waiting, rel=1e-12)
        assert mmc(load, 1, servers)["wait_probability"] == approx(waiting, rel=1e-11)


def test_no_load_loses_nobody_and_no_servers_lose_everybody():
    assert (erlang_b(0, 2), erlang_c(0, 2), erlang_b(3, 0)) == (0, 0, 1)
    assert state_probabilities(0, 1, room=1).tolist() == [1, 0, 0]


@pytest.mark.parametrize("load", [0.9999, 1, 1.0002, 2])
def test_a_long_line_matches_the_sum_over_every_place(load):
    room = 40_000
    p = state_probabilities(load, 1, room=room)
    places = np.arange(room + 2)
    result = mmc(load, 1, room=room)
    late = p[1:-1] @ gammaincc(places[1:-1], result["wait_p90"]) / p[:-1].sum()
    assert late == approx(0.1, abs=2e-6)
    assert result["number_mean"] == approx(p @ places)
    assert result["number_var"] == approx(p @ (places - p @ places) ** 2)


@pytest.mark.parametrize("room", [10**12, 10**25])
def test_a_huge_room_is_unlimited_uniform_or_full_according_to_the_load(room):
    assert mmc(0.8, 1, room=room) == approx(mmc(0.8, 1) | {"loss_fraction": 0})
    balanced, full = mmc(1, 1, room=room), mmc(2, 1, room=room)
    assert (balanced["number_mean"], balanced["wait_p90"]) == approx((room / 2, 0.9 * room))
    assert (full["loss_fraction"], full["number_var"], full["wait_p50"]) == approx((0.5, 2, room))
