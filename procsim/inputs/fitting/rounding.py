"""Finds the step that recorded values were rounded to."""

import numpy as np

from procsim.randomness.distributions import Floats

_DECADES = [digit * 10.0**power for power in range(-6, 5) for digit in (1, 2.5, 5)]
_CLOCK = [count * unit for count in (1, 5, 10, 15, 30) for unit in (1 / 3600, 1 / 60, 1, 60)]
_STEPS = sorted({*_DECADES, *_CLOCK, 3600, 1 / 1440, 1 / 86400}, reverse=True)


def resolution(distinct: Floats) -> float:
    """The step that these sorted, distinct values were rounded to, or 0."""
    some = distinct[:: len(distinct) // 2000 + 1]
    apart = np.diff(distinct)
    apart = apart[apart > 1e-11 * distinct[1:]]  # 0.1 + 0.2 and 0.3 are one value
    closest = apart.min() if len(apart) else 0
    for step in _STEPS:
        # The slack is for seconds written as minutes with a few decimals.
        slack = 0.04 if len(distinct) > 8 else 1e-3
        if step <= 1.1 * closest and np.abs(some / step - np.round(some / step)).max() < slack:
            return step
    return 0.0
