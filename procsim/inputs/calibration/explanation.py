"""Says in plain words what each added part of a model explains."""

from dataclasses import replace

from procsim.inputs.calibration.choice import Trial
from procsim.inputs.calibration.replay import replayed_wait
from procsim.text import rounded


def explain(plain: Trial, chosen: Trial) -> list[str]:
    """A few sentences for each part that `chosen` has and a plain station has not."""
    draft, unit = chosen.draft, f"{chosen.draft.time_unit}s"
    lines = []
    if chosen is not plain and plain.reason:
        lines.append(
            f"A fixed number of servers who are always ready ({plain.draft.servers}) gives a mean "
            f"wait of {rounded(plain.fitted['wait_mean'], plain.fitted['half_width'])} {unit}. "
            "The log shows more than that:"
        )
    step = replace(plain.draft, patience=draft.patience)
    wait = plain.replayed["wait_mean"]

    def effect() -> str:
        nonlocal wait
        before, wait = wait, replayed_wait(step)
        return f"This takes the replayed wait from {rounded(before)} to {rounded(wait)}."

    step = replace(step, servers=draft.servers, shifts=draft.shifts)
    if draft.shifts:
        fewest = min(servers for _, servers in draft.shifts)
        lines.append(
            f"Roster: while somebody waits, from {fewest} to {draft.servers} servers are at work, "
            f"by the time of day. More may be on duty but not serving. {effect()}"
        )
    if draft.setup:
        step = replace(step, setup=draft.setup)
        lines.append(
            f"Setup: customers wait {rounded(draft.setup.mean)} {unit} even when a server is "
            f"free, as when a phone rings. More servers cannot shorten that. {effect()}"
        )
    if draft.wrap_up:
        step = replace(step, wrap_up=draft.wrap_up)
        lines.append(
            f"Wrap-up: a server needs {rounded(draft.wrap_up.mean)} {unit} after each customer, "
            f"even when there is a line. {effect()}"
        )
    if draft.patience != plain.draft.patience:
        lines.append(
            "Patience: the chance of giving up changes as people wait, so it is not exponential."
        )
    if draft.prioritized:
        levels = sorted({each.priority for each in draft.classes})
        names = (" and ".join(x.name for x in draft.classes if x.priority == n) for n in levels)
        lines.append(f"Priority: customers pass others in the line. First {', then '.join(names)}.")
    return lines
