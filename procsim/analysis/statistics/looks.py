"""When a question that runs more until it can decide looks at its runs, and at what risk."""

import math


def looks(first: int, budget: int, growth: float = 2) -> list[int]:
    """The number of runs at each look. They do not depend on workers or on interruptions.

    >>> looks(50, 300)
    [50, 100, 200, 300]
    """
    counts = [first]
    while counts[-1] < budget:
        counts.append(min(math.ceil(counts[-1] * growth), budget))
    return counts


def look_for(need: float, n: int, budget: int) -> int:
    """The look after one at n runs, for a question that can guess how many it will `need`.

    A guess is rough, so the runs grow by a tenth at least, and double at most. They come in pairs.
    """
    count = min(max(need, 1.1 * n), 2 * n)
    return min(2 * math.ceil(count / 2), budget)


def shared(confidence: float, chances: int) -> float:
    """The confidence that each of so many chances to err needs, for all to hold together."""
    return 1 - (1 - confidence) / chances
