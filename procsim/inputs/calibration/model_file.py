"""A drafted model in words, and as the text of a model file."""

import json
import textwrap

from procsim.analysis.result import WIDTH
from procsim.errors import brief
from procsim.inputs.calibration.arrivals import Arrivals
from procsim.inputs.calibration.draft import STATION, Draft, significant
from procsim.inputs.tables.times import DAY
from procsim.randomness import Distribution
from procsim.text import WallClock, rounded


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
    servers = f"{draft.servers}, {_source_of_servers(draft, 'estimated')}"
    if draft.shifts:
        fewest = min(count for _, count in draft.shifts)
        servers = f"a roster of {fewest} to {draft.servers}, estimated"
    lines = [f"Log: {_extent(draft)}", columns_line(draft.log.columns)]
    if early := draft.log.left_before_line:
        lines.append(f"Left before the line: {early:,} more, who are not in the model")
    lines += [f"Arrivals: {stream}", f"Servers: {servers}"]
    lines.append(f"Service: {_named(draft.service.distribution)}")
    for name, part in ("Setup", draft.setup), ("Wrap-up", draft.wrap_up):
        lines += [f"{name}: {_named(part)}"] * bool(part)
    lines += [f"Patience: {_named(draft.patience)}"] * bool(draft.patience)
    for each in draft.classes:
        mean = rounded((each.service or draft.service.distribution).mean)
        rank = f", priority {each.priority}" * draft.prioritized
        lines.append(f"Class {each.name}: {each.rows.sum():,} arrivals, mean service {mean}{rank}")
    return "\n".join(lines)


def columns_line(columns: dict[str, str]) -> str:
    """Which column was taken for each role, for the terminal."""
    lines = ["Columns:"]
    for role, name in columns.items():  # a role and its column stay on one line
        pair = f" {role} = {brief(name)},"
        if len(lines[-1] + pair) > WIDTH:
            lines.append(" ")
        lines[-1] += pair
    return "\n".join(lines).removesuffix(",")


def _source_of_servers(draft: Draft, estimated: str) -> str:
    if draft.servers_given:
        return "as given"
    return estimated if draft.log.has_waits else "a guess: the fewest that keep up. Give --servers"


def wall_clock(draft: Draft) -> WallClock | None:
    """What shows the model's times as times of day, if the log has those."""
    clock = draft.log.periods.clock
    return None if clock is None else WallClock.of(clock_text(clock), draft.time_unit)


def model_text(draft: Draft, origin: str) -> str:
    """The `draft` as a model file. A comment names the `origin` of its log."""
    periods, (warmup, until) = draft.log.periods, draft.window
    lines = [*_comment(f"Calibrated from {origin}: {_extent(draft)}."), "format = 1"]
    lines += [f'time_unit = "{draft.time_unit}"', "", "[run]"]
    if periods.clock is not None:
        lines += _comment(f"Time 0 is {clock_text(periods.clock)}.")
    if periods.clock is not None and draft.shifts:
        lines.append(f'clock = "{clock_text(periods.clock)}"')
    lines.append(f"until = {_time(draft, until)}")
    if warmup:
        lines.append(f"warmup = {_time(draft, warmup)}  # it never closes, so it must fill first")
    else:
        lines.append("drain = true  # whoever is inside at closing time is served")
    route = f'route = "{STATION}"'
    if not draft.classes:
        lines += ["", "[sources.customer]", *_source(draft), route]
    for each in draft.classes:
        lines += ["", f"[sources.{_key(each.name)}]", *_rates(draft, each.arrivals), route]
        lines += [f"priority = {each.priority}"] * draft.prioritized
    return "\n".join([*lines, "", f"[stations.{STATION}]", *_station(draft), ""])


def _station(draft: Draft) -> list[str]:
    how = _source_of_servers(draft, "estimated from how many were in service at once")
    lines = [f"servers = {draft.servers}  # {how}"]
    if draft.shifts:
        lines = ["# [from time, servers]: how many were at work while somebody waited."]
        lines += _steps(draft, "shifts", [(start, str(count)) for start, count in draft.shifts])
    if draft.prioritized:
        lines.append('discipline = "priority"  # some classes pass others in the line')
    mean = rounded(draft.service.values.mean())
    lines += _comment(f"From {len(draft.service.values):,} service times, whose mean is {mean}.")
    if not draft.classes:
        lines.append(f'service = "{draft.service.distribution}"')
    for each in draft.classes:
        lines.append(f'service.{_key(each.name)} = "{each.service or draft.service.distribution}"')
    if draft.setup:
        lines += ["# From the waits of those who found a server free.", f'setup = "{draft.setup}"']
    if draft.wrap_up:
        lines.append("# From the gaps between customers while there was a line.")
        lines.append(f'wrap_up = "{draft.wrap_up}"')
    if draft.patience:
        source = f"All the time spent waiting, over the {draft.unserved:,} who left."
        if "patience" in draft.parts:
            source = f"From the {draft.unserved:,} who left. Those served would have waited longer."
        lines += [*_comment(source), f'patience = "{draft.patience}"']
    return lines


def _source(draft: Draft) -> list[str]:
    if draft.gap is not None:
        kind = "Poisson" if draft.arrivals.poisson else "but not Poisson"
        return [f"# The arrivals are steady, {kind}.", f'interarrival = "{draft.gap}"']
    return _rates(draft, draft.arrivals)


def _rates(draft: Draft, arrivals: Arrivals) -> list[str]:
    rates = [significant(rate * draft.unit, 4) for rate in arrivals.rates]
    steps = _steps(draft, "rates", list(zip(arrivals.starts, rates, strict=True)))
    return [f"# Poisson arrivals: [from time, arrivals per {draft.time_unit}].", *steps]


def _steps(draft: Draft, key: str, steps: list[tuple[float, str]]) -> list[str]:
    periods, lines = draft.log.periods, [f"{key} = ["]
    for start, value in steps:
        clock = "" if periods.clock is None else f"  # {clock_text(periods.clock + start)}"
        lines.append(f"    [{_time(draft, start)}, {value}],{clock}")
    return [*lines, "]"] + [f"period = {_time(draft, DAY)}"] * periods.continuous


def _key(name: str) -> str:
    return name if name.isascii() else json.dumps(name, ensure_ascii=False)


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


def clock_text(seconds: float) -> str:
    """The time of day so many `seconds` after a midnight, as 09:30."""
    minutes, second = divmod(round(seconds) % int(DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * bool(second)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 96)]
