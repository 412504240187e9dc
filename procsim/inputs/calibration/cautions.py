"""What a user should know about a log before trusting its model."""

from collections import Counter

import numpy as np

from procsim.analysis.wording import count
from procsim.errors import Message, code_of
from procsim.inputs.calibration.draft import Draft
from procsim.text import rounded


def draft_warnings(draft: Draft) -> list[Message]:
    """What a user should know of the log before trusting the model."""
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
    for what, values in ("service", draft.services.duration), ("wait", draft.services.wait):
        usual = max(np.quantile(values, 0.95), np.quantile(draft.services.duration, 0.95))
        if values.max() > max(20 * usual, values.sum() / 10):
            notes.append(
                Message(
                    "outlier",
                    f"Line {draft.log.lines[draft.log.served][values.argmax()]} has a {what} of "
                    f"{rounded(values.max() / draft.unit)} {draft.time_unit}s, which alone moves "
                    "the mean. If it is a mistake, correct or delete the row.",
                )
            )
    return notes + [
        Message(code_of(note), f"Service times: {note}") for note in draft.service.warnings
    ]
