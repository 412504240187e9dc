"""A drafted model in words, and as the text of a model file."""

import textwrap

from procsim.inputs.calibration.draft import STATION, Draft, significant
from procsim.inputs.tables.times import DAY
from procsim.randomness import Distribution
from procsim.text import rounded


def heading(draft: Draft) -> str:
    """The log and each part of the `draft`, in a few lines for the terminal."""
    rates = draft.arrivals.rates * draft.unit
    stream = f"steady, with gaps of {_named(draft.gap)}"
    if draft.gap is None:
        stream = (
            f"Poisson, at {len(rates)} rates from {rounded(rates.min())} to "
            f"{rounded(rates.max())} per {draft.time_unit}"
        )
    elif draft.arrivals.poisson:
        stream = f"steady Poisson, {rounded(rates[0])} per {draft.time_unit}"
    lines = [
        f"Log: {_extent(draft)}",
        f"Arrivals: {stream}",
        f"Servers: {draft.servers}, {'as given' if draft.servers_given else 'estimated'}",
        f"Service: {_named(draft.service.distribution)}",
    ]
    return "\n".join(lines + [f"Patience: {draft.patience}"] * bool(draft.patience))


def model_text(draft: Draft, origin: str) -> str:
    """The `draft` as a model file. A comment names the `origin` of its log."""
    periods, (warmup, until) = draft.log.periods, draft.window
    lines = [*_comment(f"Calibrated from {origin}: {_extent(draft)}."), "format = 1"]
    lines += [f'time_unit = "{draft.time_unit}"', "", "[run]"]
    if periods.clock is not None:
        lines += _comment(f"Time 0 is {_clock(periods.clock)}.")
    lines.append(f"until = {_time(draft, until)}")
    if warmup:
        lines.append(f"warmup = {_time(draft, warmup)}  # it never closes, so it must fill first")
    else:
        lines.append("drain = true  # whoever is inside at closing time is served")
    lines += ["", "[sources.customer]", *_source(draft), f'route = "{STATION}"']
    how = "as given" if draft.servers_given else "estimated from how many were in service at once"
    lines += ["", f"[stations.{STATION}]", f"servers = {draft.servers}  # {how}"]
    mean = rounded(draft.service.values.mean())
    lines += _comment(f"From {len(draft.service.values):,} service times, whose mean is {mean}.")
    lines.append(f'service = "{draft.service.distribution}"')
    if draft.patience:
        lines += _comment(f"All the time spent waiting, over the {draft.unserved:,} who left.")
        lines.append(f'patience = "{draft.patience}"')
    return "\n".join([*lines, ""])


def _source(draft: Draft) -> list[str]:
    periods = draft.log.periods
    if draft.gap is not None:
        kind = "Poisson" if draft.arrivals.poisson else "but not Poisson"
        return [f"# The arrivals are steady, {kind}.", f'interarrival = "{draft.gap}"']
    lines = [f"# Poisson arrivals: [from time, arrivals per {draft.time_unit}].", "rates = ["]
    for start, rate in zip(draft.arrivals.starts, draft.arrivals.rates, strict=True):
        clock = "" if periods.clock is None else f"  # {_clock(periods.clock + start)}"
        lines.append(f"    [{_time(draft, start)}, {significant(rate * draft.unit, 4)}],{clock}")
    return [*lines, "]"] + [f"period = {_time(draft, DAY)}"] * periods.continuous


def _extent(draft: Draft) -> str:
    periods, n = draft.log.periods, len(draft.log.periods.opens)
    length = f"{rounded(periods.length / draft.unit)} {draft.time_unit}s"
    span = f"{n:,} periods of about {length}" if n > 1 else f"one period of {length}"
    if periods.continuous:
        span = f"{n:,} days that never close"
    return f"{len(draft.log.arrival):,} arrivals in {span}"


def _time(draft: Draft, seconds: float) -> str:
    return significant(seconds / draft.unit, 8)


def _named(distribution: Distribution | None) -> str:
    return (
        str(distribution)
        if len(str(distribution)) < 70
        else "the log's own (empirical) distribution"
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds) % int(DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * bool(second)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 96)]
