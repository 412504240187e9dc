"""Metrics, amounts and scenarios in the words of an answer."""

import fnmatch
import math
from collections.abc import Iterable, Mapping, Sequence

from procsim.errors import InputError, Message, unknown
from procsim.monitoring.catalogue import lookup
from procsim.text import exact_number, has_spread, printable, rounded


def choose(patterns: str | Iterable[str], names: Sequence[str]) -> list[str]:
    """The metrics that names or patterns such as `*.wait_mean` pick, in the order asked.

    `wait_mean` and `*.wait_mean` mean the waits at stations. A target for each of those is not one
    for their total, so `system.wait_mean` must be asked for by its owner.
    """
    chosen: list[str] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found = [pattern] if pattern in names else fnmatch.filter(names, str(pattern))
        if not found:  # a bare measure means that of each station, and not of each class too
            ends = [name for name in names if name.endswith(f".{pattern}")]
            found = [name for name in ends if name.count(".") == min(n.count(".") for n in ends)]
        if str(pattern).removeprefix("*.") == "wait_mean":
            found = [name for name in found if not name.startswith("system.")]
        if not found:
            raise _unknown_metric(str(pattern), names)
        chosen += found
    return list(dict.fromkeys(chosen))


def _unknown_metric(pattern: str, names: Sequence[str]) -> InputError:
    if not pattern.rpartition(".")[2].startswith("service_level"):
        return unknown("metric", pattern, names)
    if levels := [name for name in names if lookup(name).measure.name.startswith("service_level")]:
        return unknown("metric", pattern, levels)
    return InputError(f"{pattern} needs --within T: the wait that counts as in time.")


def phrase(metric: str) -> str:
    """`clerks.wait_mean` as "the mean wait (clerks)"."""
    owner, measure, built_in = lookup(metric)
    if not (built_in and owner):
        return f"the value of {metric}"
    return f"the {measure.label} ({owner.replace('.', ', ')})"


def amount(
    value: float, half_width: float, unit: str = "", ends: tuple[float, float] | None = None
) -> str:
    """A mean, with its interval if it has one. Give the `ends` of one that is not symmetric.

    >>> amount(2.5, 0.6, "min"), amount(2.5, 0.6, "min", (2.1, 3.3))
    ('2.50 ± 0.60 min', '2.50 (2.10 to 3.30) min')
    """
    text = rounded(value, half_width)
    if math.isfinite(half_width) and has_spread(value, half_width):
        text += f" ({span(*ends)})" if ends else f" ± {rounded(half_width, half_width)}"
    return f"{text} {unit}".rstrip()


def ends_to_show(row: Mapping[str, float], skewed: bool) -> tuple[float, float] | None:
    """The ends of an estimate's interval, or None if "±" says it all."""
    middle = (row["low"] + row["high"]) / 2
    lopsided = abs(middle - row["mean"]) > 0.001 * row["half_width"]
    return (row["low"], row["high"]) if skewed or lopsided else None


def span(low: float, high: float) -> str:
    """An interval as "1.2 to 3.4", or "-" if there is none."""
    half = (high - low) / 2
    return "-" if math.isnan(half) else f"{rounded(low, half)} to {rounded(high, half)}"


def legend(confidence: float, skewed: bool) -> str:
    """The sentence that says how `amount` shows intervals."""
    sure = percent(confidence)
    return f"Brackets give {sure} skewed intervals." if skewed else f"± gives {sure} intervals."


def skew_warnings(subjects: Sequence[str]) -> list[str]:
    """One warning that Student's t does not suit these metrics, or none if there are none."""
    if not subjects:
        return []
    others = f" (and of {len(subjects) - 1:,} more)" * (len(subjects) > 1)
    text = (
        f"The values of {subjects[0]}{others} are skewed: a few are far from the rest. Student's t "
        "interval then misses the true mean too often. Use --interval skewed, or more replications."
    )
    return [Message("skewed", text)]


def percent(share: float) -> str:
    """0.95 as "95%"."""
    return f"{share * 100:.10g}%"


def count(n: int, noun: str) -> str:
    """A number with its noun, as "1 run" or "2 runs"."""
    return f"{n:,} {noun}{'s' * (n != 1)}"


def label(values: Mapping[str, object]) -> str:
    """A scenario's values, as `clerks=3`."""
    return ", ".join(f"{_short(name)}={spelled(value)}" for name, value in values.items())


def _short(key: str) -> str:
    return key.removeprefix("stations.").removeprefix("sources.")


def value_columns(scenarios: Sequence[Mapping[str, object]]) -> dict[str, list[str]]:
    """A column of text for each varied name, with a cell for each scenario."""
    return {
        printable(_short(name)): [spelled(one[name]) for one in scenarios] for name in scenarios[0]
    }


def spelled(value: object) -> str:
    """A value as a user would type it: 2.0 is 2."""
    return exact_number(value) if isinstance(value, float) else str(value)


def sentence(text: str) -> str:
    """The text with a capital letter and a full stop."""
    return f"{text[0].upper()}{text[1:]}."
