"""What a user should know about a log before trusting its model."""

from collections import Counter

import numpy as np

from procsim.analysis.wording import count
from procsim.errors import Message, code_of
from procsim.inputs.calibration.draft import Draft
from procsim.randomness.distributions import Floats
from procsim.text import rounded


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
                "throughout: give --servers for another number.",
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
                "seen at work. Give --servers if you know.",
            )
        )
    return notes


def _outliers(draft: Draft) -> list[Message]:
    """Warnings of single rows that are far from the rest, and that change the answer."""

    def usual(values: Floats) -> float:
        return float(np.quantile(values, 0.95, method="lower"))

    services, waits, notes = draft.services.duration, draft.services.wait, []
    # A line grows with the squares of the service times, so one long service counts for much.
    for what, values, limit, weights in (
        ("service", services, 10 * usual(services), services**2),
        ("wait", waits, 20 * max(usual(waits), usual(services)), waits),
    ):
        far = np.flatnonzero(values > limit)
        far = far[np.argsort(-values[far])][:5]
        if limit > 0 and weights[far].sum() > weights.sum() / 10:
            first, *others = draft.log.lines[draft.log.served][far]
            more = f" Check these lines too: {', '.join(map(str, others))}." if others else ""
            notes.append(
                Message(
                    "outlier",
                    f"Line {first} has a {what} of {rounded(values.max() / draft.unit)} "
                    f"{draft.time_unit}s, which is far above the rest and changes the mean wait. "
                    f"If it is a mistake, correct or delete the row.{more}",
                )
            )
    return notes
