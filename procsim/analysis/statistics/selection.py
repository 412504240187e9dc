"""The option with the lowest mean: successive elimination on paired differences.

Why the risk holds. Call the best option that meets the targets b. The answer can be wrong only if
b is ruled out by a target, or if some other option gets too good a bound: on its difference from
b if it meets the targets, and on a target that it misses if it does not. That is one one-sided
bound for each target and each other option, and they share the risk of each stage. No distance
between the best and the second best is assumed. Student's t assumes normal differences.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from procsim.analysis.statistics.intervals import ENOUGH_IF_RARE, FEW_HITS
from procsim.analysis.statistics.looks import looks
from procsim.randomness.distributions import Floats

GROWTH = 1.5  # of the runs, from one stage to the next
SHARE = 0.01  # of the best mean: the default tolerance

CHOSEN = "chosen"
CONTENDER = "contender"
WORSE = "worse"
MISSES = "misses a target"
UNDEFINED = "no value"


class Selection(NamedTuple):
    """What became of each option."""

    choice: int | None  # the best so far of those that were shown to meet the targets
    verdicts: list[str]
    decided: bool  # False if the budget ran out first
    tolerance: float  # NaN if it was left open and nothing was chosen


def gaps(values: Floats, row: int, risk: float, *, exact: bool = False) -> tuple[Floats, Floats]:
    """Lower and upper bounds on each row's mean less that of `row`. Each is wrong with `risk`.

    A column holds one run of each option. A run counts for a pair if both have a value in it.
    Unless values are `exact`, a difference that has hardly varied yet has no bounds: a rare
    event may be still to come.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        change = values - values[row]
        noise = 1e-11 * np.abs(values[row])  # sums in another order differ in their last digits
        change[np.abs(change) <= noise] = 0
        defined = np.isfinite(change)
        n = defined.sum(axis=1)
        mean = np.where(defined, change, 0).sum(axis=1) / n
        half = np.where(n > 0, 0.0, np.nan)
        if not exact:
            squares = np.where(defined, (change - mean[:, None]) ** 2, 0).sum(axis=1)
            counts, which = np.unique(n, return_inverse=True)
            half = -special.stdtrit(counts - 1, risk)[which] * np.sqrt(squares / (n - 1) / n)
            if values.shape[1] < ENOUGH_IF_RARE:
                ordered = np.sort(np.where(defined, change, np.inf), axis=1)
                usual = ordered[np.arange(len(n)), n // 2, None]
                unusual = (defined & (np.abs(change - usual) > noise)).sum(axis=1)
                half[unusual < np.minimum(n / 2, FEW_HITS)] = np.nan
    known = np.isfinite(half)
    return np.where(known, mean - half, -np.inf), np.where(known, mean + half, np.inf)


def means(values: Floats) -> Floats:
    """The mean of each row's defined values. A row with none gets infinity, so it never leads."""
    defined = np.isfinite(values)
    n, total = defined.sum(axis=1), np.where(defined, values, 0).sum(axis=1)
    return np.where(n > 0, total / np.maximum(n, 1), np.inf)


def stages(first: int, budget: int) -> Iterator[tuple[int, float]]:
    """The runs at each stage, and its share of the risk. A larger budget only adds stages."""
    for place, n in enumerate(looks(min(first, budget), budget, GROWTH), start=5):
        yield n, 5 / (place * (place + 1))  # these add up to 1


def select(
    sample: Callable[[int, int], Floats],
    count: int,
    *,
    risk: float,
    tolerance: float | None,
    first: int,
    budget: int,
    targets: Sequence[Callable[[int, float], bool | None]] = (),
    unseen: Callable[[int, int, float], tuple[float, float]] | None = None,
    exact: bool = False,
) -> Selection:
    """Choose one of `count` options whose mean is within `tolerance` of the lowest, but for `risk`.

    sample: `sample(option, n)` gives an option's first n values, on common random numbers.
    tolerance: None stands for `SHARE` of the chosen option's mean.
    first, budget: the values of each option at the first stage, and the most.
    targets: `target(option, risk)` says if the values so far show that the option meets it, with
        this risk on each side. It gives None if they do not show either.
    unseen: `unseen(option, n, risk)` says by how much rare events that the first n values do not
        show may lower the option's mean, and raise it. The values' spread does not tell that.
    exact: whether the values are free of chance.
    """
    verdicts = [CONTENDER] * count
    unproven = [list(targets) for _ in range(count)]
    ahead: dict[int, Floats] = {}  # by how much each option may at most be better than a leader
    active, leader, allowed = list(range(count)), None, tolerance or math.nan
    for n, share in stages(first, budget):
        each = risk * share / max(count - 1 + len(targets), 1)
        values = np.array([sample(option, n) for option in active])
        mean = means(values)
        for option, value in zip(active, mean, strict=True):
            shown = [(target, target(option, each)) for target in unproven[option]]
            unproven[option] = [target for target, met in shown if not met]
            if value == np.inf:
                verdicts[option] = UNDEFINED
            elif any(met is False for _, met in shown):
                verdicts[option] = MISSES
        # Only an option that is known to meet the targets may put another out.
        rows = [
            int(row)
            for row in np.argsort(mean, kind="stable")
            if verdicts[active[row]] == CONTENDER and not unproven[active[row]]
        ]
        if rows:
            leader = active[rows[0]]
            allowed = tolerance or SHARE * abs(float(mean[rows[0]]))
            ahead.setdefault(leader, np.full(count, np.inf))
        fall, rise = np.transpose([unseen(x, n, each) if unseen else (0, 0) for x in active])
        for row in rows:
            low = gaps(values, row, each, exact=exact)[0] - fall - rise[row]
            if row == rows[0]:
                most = ahead[active[row]]
                most[active] = np.minimum(most[active], -low)
            for beaten in np.array(active)[low > 0].tolist():
                if verdicts[beaten] == CONTENDER and beaten != leader:
                    verdicts[beaten] = WORSE
        # An option that cannot beat the leader by much rests, until another takes the lead.
        active = [
            option
            for option in range(count)
            if verdicts[option] == CONTENDER and option != leader
            if leader is None or ahead[leader][option] > allowed
        ]
        if decided := not active:
            break
        active = sorted(active if leader is None else [*active, leader])
    if leader is not None:
        verdicts[leader] = CHOSEN
    return Selection(leader, verdicts, decided, allowed)
