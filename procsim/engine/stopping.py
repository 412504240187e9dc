"""When a run ends, and when it is given up. Both engines take their rules from here."""

import math

from procsim.engine.settings import Settings
from procsim.errors import InputError, Message

MOST_IDLE_EVENTS = 2_000_000  # without progress, after which a run is given up
MOST_SERVERS = 1_000_000  # in a run, of those that are made before they are needed
BACKGROUND = ("shift", "breakdown", "repair", "wrap-up")  # events that no run has to wait for


def has_rule(settings: Settings) -> bool:
    """Whether the settings end a run that has endless arrivals."""
    return bool(settings.until or settings.customers or settings.events)


def last_arrival(settings: Settings) -> float:
    """The clock time after which nobody arrives."""
    return math.inf if settings.until is None else settings.until


def cut_off(settings: Settings) -> float:
    """The clock time at which the run ends, even if customers are still there."""
    return math.inf if settings.drain else last_arrival(settings)


def end_time(settings: Settings, last_departure: float, entered: int) -> float:
    """When the run ends, if `entered` customers came and the last would leave at this time."""
    if settings.until is not None and entered != settings.customers:
        last_departure = max(last_departure, settings.until)
    return min(last_departure, cut_off(settings))


def shortfall(settings: Settings, entered: int) -> list[str]:
    """A warning if only `customers` should have ended the run, and fewer than that came."""
    if settings.until is not None or entered >= (settings.customers or 0):
        return []
    text = f"The arrivals ran out before all {settings.customers:,} customers came."
    return [Message("ended_early", text)]


def check_forecast(settings: Settings, rate: float, *, since: float = 0, visits: int = 1) -> None:
    """Refuse a run that would pass `max_visits`, at this `rate` of customers, `visits` each."""
    customers = min(rate * (last_arrival(settings) - since), settings.customers or math.inf)
    if settings.events is None and settings.max_visits < customers * visits < math.inf:
        raise InputError(
            f"This run would have about {customers * visits:,.0f} visits, and the limit is "
            f"{settings.max_visits:,}. Use shorter runs and more replications, or raise "
            "--max-visits: each visit needs up to 200 bytes."
        )


def check_visits(settings: Settings, visits: int, time: float, *, condition: bool = False) -> None:
    """Stop a run that has passed `max_visits` by this time, perhaps waiting for a `condition`."""
    if visits > settings.max_visits:
        unmet = " The stopping condition was not met: to end such runs, add --until."
        raise InputError(
            f"The run was stopped at time {time:g}, at the limit of {settings.max_visits:,} visits "
            "(a customer still present counts as five). Look for an overloaded station, run for "
            "less time, or raise --max-visits: each visit needs up to 200 bytes."
            + (unmet if condition else "")
        )


def check_servers(count: float) -> None:
    """Refuse so many servers in teams, shifts and breakdowns. Each of them takes memory."""
    if count > MOST_SERVERS:
        raise InputError(
            f"There are {count:,} servers in teams, or with shifts or breakdowns, and the limit "
            f"for a run is {MOST_SERVERS:,}. Use fewer, or a station of unlimited servers."
        )


def check_changes(settings: Settings, what: str, changes: float, time: float) -> None:
    """Refuse a run in which `what` takes servers away and back so often by this time."""
    if changes > settings.max_visits:
        raise InputError(
            f"By time {time:g}, {what} would start or stop a server about "
            f"{round(changes, 0):,.15g} times, and the limit is {settings.max_visits:,}. Check "
            "that all times are in the same unit. If they are, run for less time, or raise "
            "--max-visits."
        )


def no_stopping_rule(sign: str = "would never end") -> InputError:
    """The error for a run that nothing would end."""
    return InputError(
        f"The run has no stopping rule, and {sign}. Give until, customers or events "
        "(--until 480 on the command line, until=480 in Python), or set one in the model."
    )


def frozen_clock(time: float) -> InputError:
    """The error for a run that goes on and on at one instant."""
    return InputError(
        f"The clock has stood at {time:g} for {MOST_IDLE_EVENTS:,} events. Look for a loop whose "
        "gaps, delays or service times are all 0."
    )
