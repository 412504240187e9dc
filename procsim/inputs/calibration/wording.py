"""A drafted model in words, and what a user should know of its log before trusting it."""

import textwrap
from collections import Counter

import numpy as np

from procsim.analysis.result import WIDTH
from procsim.analysis.wording import count
from procsim.errors import Message, brief, code_of
from procsim.inputs.calibration.draft import Draft
from procsim.inputs.calibration.uncertainty import LEAST_FREEDOM
from procsim.inputs.readers import outlier_warnings, usual_top
from procsim.randomness import Distribution
from procsim.sentences import Advice
from procsim.tables.times import DAY
from procsim.text import WallClock, rounded


def draft_warnings(draft: Draft) -> list[Message]:
    """What a user should know of the log before trusting the model."""
    notes = _of_arrivals(draft)
    if draft.log.has_waits:
        notes += _of_servers(draft)
    if draft.unserved:
        then = "The log does not show how long they stayed, so the model serves everyone."
        if draft.patience:
            then = "In the model too, people leave when their patience ends."
        notes.append(
            Message(
                "unserved_customers",
                f"{draft.unserved:,} of {len(draft.log.arrival):,} left unserved, and count as "
                f"arrivals. The waits are of those served. {then}",
            )
        )
    notes += _outliers(draft)
    return notes + [
        Message(code_of(note), f"Service times: {note}") for note in draft.service.warnings
    ]


def _of_arrivals(draft: Draft) -> list[Message]:
    arrivals, notes = draft.arrivals, []
    if draft.gap is None:
        p = "p < 0.001" if arrivals.p_value < 0.001 else f"p = {arrivals.p_value:.3f}"
        notes.append(
            Message(
                "arrival_rate_changes",
                f"The arrivals are not a steady Poisson stream: their rate changes ({p}). The "
                "model follows a rate profile, and formulas for a steady queue do not apply.",
            )
        )
    if arrivals.variability is not None:
        how = "bunched" if arrivals.variability > 1 else "regular"
        then = "The profile leaves this out" if draft.gap is None else "The model fits the gaps"
        notes.append(
            Message(
                "arrivals_not_poisson",
                f"The arrivals are more {how} than a Poisson stream: their gaps have "
                f"{arrivals.variability:.2f} times its variance. {then}.",
            )
        )
    if arrivals.uneven:
        notes.append(
            Message(
                "uneven_periods",
                f"The periods had from {arrivals.uneven[0]:.0%} to {arrivals.uneven[1]:.0%} of "
                "the usual arrivals. The model is of an average one: calibrate the busy ones "
                "apart.",
            )
        )
    return notes


def _of_servers(draft: Draft) -> list[Message]:
    notes = []
    if not (draft.shifts or draft.setup) and {*draft.servers_by_period} - {draft.servers}:
        usual = Counter(draft.servers_by_period).most_common(4)
        seen = ", ".join(f"{count(c, 'server')} in {count(n, 'period')}" for c, n in usual)
        notes.append(
            Message(
                "servers_vary",
                f"Where a line formed, the log shows {seen}. The model has {draft.servers} "
                "throughout",
                Advice(": give --servers for another number"),
                ".",
            )
        )
    queued, waited = draft.services.queued, "waited"
    if draft.setup:
        longest = draft.setup.ppf(np.array([0.99]))[0] * draft.unit
        queued, waited = queued & (draft.services.wait > longest), "found every server taken"
    if not draft.servers_given and queued.sum() < 3:
        notes.append(
            Message(
                "servers_lower_bound",
                f"Hardly anyone {waited}, so there may be more servers than the {draft.servers} "
                "seen at work.",
                Advice(" Give --servers if you know."),
            )
        )
    return notes


def _outliers(draft: Draft) -> list[Message]:
    """Warnings of single rows that are far from the rest, and that change the answer."""
    services, waits, notes = draft.services.duration, draft.services.wait, []
    for what, values, limit, power in (
        ("service", services, None, 2),
        ("wait", waits, 20 * max(usual_top(waits), usual_top(services)), 1),
    ):
        largest = f"a {what} of {rounded(values.max() / draft.unit)} {draft.time_unit}s"
        notes += outlier_warnings(values, draft.log.lines[draft.log.served], largest, limit, power)
    return notes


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
    servers = f"{draft.servers}, {source_of_servers(draft, 'estimated')}"
    if draft.shifts:
        fewest = min(count for _, count in draft.shifts)
        servers = f"a roster of {fewest} to {draft.servers}, estimated"
    lines = [f"Log: {extent(draft)}", columns_line(draft.log.columns)]
    if early := draft.log.left_before_line:
        lines.append(f"Left before the line: {early:,} more, who are not in the model")
    lines += [f"Arrivals: {stream}", f"Servers: {servers}"]
    lines.append(f"Service: {_named(draft.service.distribution)}")
    parts = {"Setup": draft.setup, "Wrap-up": draft.wrap_up, "Patience": draft.patience}
    lines += [f"{name}: {_named(part)}" for name, part in parts.items() if part]
    for each in draft.classes:
        mean = rounded((each.service or draft.service.distribution).mean)
        rank = f", priority {each.priority}" if draft.prioritized else ""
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


def errors_lines(errors: dict[str, float], days: int) -> list[str]:
    """The errors of the estimated means, and what so few `days` cannot show."""
    if not errors:
        return []
    listed = ", ".join(f"{name}={100 * error:g}%" for name, error in errors.items())
    text = f"Errors of the means: {listed}"
    if days == 1:
        text += ". One day cannot show how days differ, so the real errors may be larger."
    elif days <= LEAST_FREEDOM:
        text += f". {days} days show only roughly how days differ."
    else:
        text += ". They allow for days that differ."
    return textwrap.wrap(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def source_of_servers(draft: Draft, estimated: str) -> str:
    if draft.servers_given:
        return "as given"
    return estimated if draft.log.has_waits else "a guess: the fewest that keep up. Give --servers"


def extent(draft: Draft) -> str:
    periods, n = draft.log.periods, len(draft.log.periods.opens)
    length = f"{rounded(periods.length / draft.unit)} {draft.time_unit}s"
    span = f"{n:,} periods of about {length}" if n > 1 else f"one period of {length}"
    if periods.continuous:
        span = f"{n:,} days that never close"
    return f"{len(draft.log.arrival):,} arrivals in {span}"


def _named(distribution: Distribution | None) -> str:
    text = str(distribution)
    return text if len(text) < 70 else "the log's own (empirical) distribution"


def clock_text(seconds: float) -> str:
    """The time of day so many `seconds` after a midnight, as 09:30."""
    minutes, second = divmod(round(seconds) % int(DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def wall_clock(draft: Draft) -> WallClock | None:
    """What shows the model's times as times of day, if the log has those."""
    clock = draft.log.periods.clock
    return None if clock is None else WallClock.of(clock_text(clock), draft.time_unit)
