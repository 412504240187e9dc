import math
import pickle
import random

import numpy as np
import pytest

from procsim.errors import InputError
from procsim.expressions import MOST_CHARACTERS, MOST_DEPTH, Name, Statistic, read

VALUES = {"a": 3, "b": -0.5, "beds": 12, "zero": 0, "none": math.nan}
ODD = ["check-in.queue_mean", "lanes[2].wait_mean", "bank_homework.py:12.wait_mean", "x ray.lost"]
ODD += ["2nd.wait_mean", "lane-2.wait_mean", "system.walk-in.served", "kö.wait_mean"]


def value(text, **more):
    return read(text, VALUES).evaluate((VALUES | more).get)


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "beds", "zero", "2", "0.25", "3.", ".5", "1e-1"])
    parts = [random_text(rng, rng.randrange(depth)) for _ in range(rng.randint(2, 4))]
    space = rng.choice(["", " "])
    chain = parts[0] + "".join(space + rng.choice("+-*/") + space + part for part in parts[1:])
    relation = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    call = f"{rng.choice(['min', 'max'])}({', '.join(parts)})"
    return rng.choice([chain, f"({chain})", f"-{chain}", call, f"({chain}{relation}{parts[0]})"])


def test_random_expressions_equal_pythons_own_arithmetic():
    rng, undefined = random.Random(0), 0
    for _ in range(600):
        text, expected = random_text(rng, 4), []
        for a in (3.0, 0.0, -2.0):
            try:
                expected.append(float(eval(text, VALUES | {"a": a})))
            except ZeroDivisionError:
                expected.append(math.nan)
        undefined += math.isnan(expected[0])
        np.testing.assert_equal(value(text) + 0, expected[0] + 0, text)
        np.testing.assert_array_equal(value(text, a=np.array([3, 0, -2])), expected, text)
    assert 20 < undefined < 300


def test_any_text_is_read_or_refused():
    rng = random.Random(0)
    pieces = [*"ab12.e%-+*/(),<>=! []'\n²", "min(", "share(", "percentile(", " and ", "beds"]
    for _ in range(4000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 8)))
        try:
            found = read(text, VALUES, rng.choice([None, str]))
        except InputError as error:
            assert " at " in str(error)
        else:
            assert isinstance(found.evaluate(lambda _: 2, lambda *_: 1.0), float)


def test_a_percentage_is_the_same_number_as_its_decimal():
    assert [value(x) for x in ("90%", "99.9 % == 0.999", "50%*beds", "10%-1")] == [0.9, 1, 6, -0.9]


@pytest.mark.parametrize(
    "text", ["none > 1", "1 != none", "min(1, none)", "max(none, 1)", "0*none", "a/zero < 1"]
)
def test_undefined_stays_undefined(text):
    assert math.isnan(value(text))
    assert np.isnan(value(text, none=np.array([math.nan]), zero=np.zeros(1))).all()


def test_a_division_by_zero_warns_and_spoils_only_its_own_place():
    warnings, expression = [], read("6/a", ["a"])
    assert expression.evaluate({"a": 2}.get, warn=warnings.append) == 3
    assert not warnings
    found = expression.evaluate({"a": np.array([0, 3])}.get, warn=warnings.append)
    np.testing.assert_array_equal(found, [math.nan, 2])
    assert [one.code for one in warnings] == ["division_by_zero"]


@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize("known", [ODD, []])
def test_odd_names_are_read_whether_or_not_they_are_known(name, known):
    text = f"beds-{name}-1 + max({name},2)-{name}-beds - {name}-min(1, 2)"
    assert read(text, ["beds", *known], str).names == ["beds", name]


def test_the_longest_known_name_is_taken():
    names = ["a", "b", "a-b", "desk (new).lost"]
    assert read("a-b - b + desk (new).lost", names).names == names[2:0:-1] + names[3:]


def test_the_caller_measures_shares_and_percentiles():
    found = read("share(check-in.number >= beds) + percentile( x ray.wait, 90 + 5)", VALUES)
    assert found.statistics[0] == Statistic("check-in.number", ">=", Name("beds"))
    assert (found.names, found.statistics[1].quantity) == (["beds"], "x ray.wait")
    assert found.evaluate(VALUES.get, lambda _, argument: argument) == 12 + 95
    assert pickle.loads(pickle.dumps(found)) == found
    with pytest.raises(InputError, match="cannot be used here"):
        found.evaluate(VALUES.get)


@pytest.mark.parametrize(
    ("text", "place", "fix"),
    [
        ("", None, "is missing"),
        ("a +", None, "is missing"),
        ("a^2", 2, "x*x"),
        ("a ** 2", 3, "x*x"),
        ("a = 2", 3, "=="),
        ("a => 2", 3, ">="),
        ("a <> 2", 3, "!="),
        ("a ≤ 2", 3, "<="),
        ("2beds", 2, "2*x"),
        ("2 beds", 3, "2*x"),
        ("a beds", 3, "2*x"),
        ("2(a + 1)", 2, "2*x"),
        ("beds(a + 1)", 5, "2*x"),
        ("a > 1 and b > 1", 7, "min("),
        ("(1 < a or b > 1)", 8, "max("),
        ("not a", 1, "1 - ("),
        ("2*(a + (b)", 3, "never closed"),
        ("max(a, b", 4, "never closed"),
        ("a + b)", 6, "never opened"),
        ("2*[a + b]", 3, "round"),
        ("1 < a < 3", 7, "min(a < b, b < c)"),
        ("1,000*a", 2, "no comma"),
        ("5 % 2", 3, "90%"),
        ("2*bedz", 3, "'beds'"),
        ("1 + mxa(a, b)", 5, "'max'"),
        ("__import__('os')", 1, "Unknown function"),
        ("max(a)", 6, "two values"),
        ("1e999", 1, "too large"),
        ("share(q.number)", 15, "share(ward.number >= 12)"),
        ("share(3 < q.number)", 7, "comes first"),
        ("share(q.number = 3)", 16, "=="),
        ("percentile(q.wait)", 18, "percentile(ward.number, 95)"),
        ("percentile(q.wait, 0.95)", 20, "95 for the 95th"),
        ("percentile(q.wait, 100%)", 20, "95 for the 95th"),
        ("percentile(q.wait, 101)", 20, "1 to 100"),
    ],
)
def test_an_error_gives_the_place_and_the_fix(text, place, fix):
    with pytest.raises(InputError) as caught:
        read(text, VALUES)
    assert (f"at character {place}," if place else "at its end") in str(caught.value)
    assert fix in str(caught.value)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("max(1, ", ")"), ("-", "")])
def test_the_limit_of_depth(opening, closing):
    assert value(opening * MOST_DEPTH + "a" + closing * MOST_DEPTH) == 3
    with pytest.raises(InputError, match="at most 50 deep"):
        value(opening * (MOST_DEPTH + 1) + "a" + closing * (MOST_DEPTH + 1))


def test_the_limit_of_length():
    longest = "+a" * (MOST_CHARACTERS // 2)
    assert value(longest) == 3 * MOST_CHARACTERS / 2
    with pytest.raises(InputError, match="limit is 10,000"):
        value(longest + "a")
