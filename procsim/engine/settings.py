"""How a model is run: when it stops, what is counted, and how ties are broken."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from procsim.engine.kernel import TIES
from procsim.engine.options import check_options, option
from procsim.errors import InputError, brief, nonnegative, one_of, positive, whole
from procsim.text import WEEKDAYS, WallClock, weekday_number

STOPPING_RULES = ("until", "customers", "events")
_RESERVED = ("share", "percentile", "min", "max", "replication", "batch")  # functions and columns


class Unstated(str):
    """The unit of a model that states none. Tables are read into it, but it is never printed."""


DEFAULT_UNIT: str = Unstated("minute")


def _true_or_false(name: str, value: object) -> object:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {brief(value)}.")
    return value


def _tie_rule(_: str, value: object) -> str:
    return one_of("tie rule", value, TIES)  # type: ignore[arg-type]


def _per(name: str, value: object) -> object:
    if not (isinstance(value, str) and value in ("run", "customer")):
        raise InputError(f'{name} must be "run" or "customer", not {brief(value)}.')
    return value


def _time_of_day(name: str, value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.time) else value  # TOML has such a type
    words = text.split() if isinstance(text, str) else []
    day = weekday_number(words[0]) if words else None
    time = text if day is None else " ".join(words[1:]) or "00:00"
    if not (isinstance(time, str) and re.fullmatch(r"([01]?[0-9]|2[0-3])(:[0-5][0-9]){1,2}", time)):
        raise InputError(
            f'{name} must be a time of day, such as "08:00" or "Mon 08:00", not {brief(value)}.'
        )
    return time if day is None else f"{WEEKDAYS[day]} {time}"


def _definitions(_: str, value: object) -> dict[str, str] | None:
    """From a mapping, or from texts such as "NAME = ..". The model's runs decide the rest."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        pairs = [_sides(text) for text in (value if isinstance(value, list | tuple) else [value])]
    found: dict[str, str] = {}
    for name, text in pairs:
        is_word = isinstance(name, str) and name.isidentifier()
        if not (is_word or (name == text and "(" in str(name))):  # an objective's share(..)
            raise InputError(
                f"{brief(name)} cannot name a metric. Use letters, digits and _, as in full_ward."
            )
        if name in found:
            raise InputError(f"The metric {name!r} is defined twice. Leave one out, or rename it.")
        if name in _RESERVED:
            raise InputError(f"The name {name!r} is taken by procsim. Give the metric another.")
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(
                f'The metric {name!r} needs a text, such as "share(ward.number >= 12)", '
                f"not {brief(text)}."
            )
        found[name] = str(text).strip()
    return found or None


def _sides(text: object) -> tuple[str, str]:
    if not (isinstance(text, str) and (sides := re.fullmatch(r"([^=<>!]*)=(?!=)(.*)", text, re.S))):
        raise InputError(
            'A definition is NAME = EXPRESSION, as in "full = share(ward.number >= 12)", '
            f"not {brief(text)}."
        )
    return sides[1].strip(), sides[2]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A model's default way to run. A caller may override each value by its keyword or its flag.

    `until`, `customers` and `events` are stopping rules. The first to be met ends the run.
    `until` is a clock time, so it includes the warm-up. A bad value raises InputError.

    >>> Settings(until=480, drain=True).until
    480.0
    """

    until: float | None = option(None, "Stop at this clock time.", "T", check=positive)
    customers: int | None = option(None, "Admit N, then empty the system.", "N", check=whole)
    events: int | None = option(None, "Stop after N events.", "N", check=whole)
    warmup: float = option(
        0, "Measure only from this time.", "T|auto", check=nonnegative, flag_type=str
    )
    drain: bool = option(False, "Close at --until, and serve who is inside.", check=_true_or_false)
    ties: str = option(
        "departures_first", "departures_first or arrivals_first.", "RULE", check=_tie_rule
    )
    within: float | None = option(
        None, "The wait that service_level allows.", "T", check=nonnegative
    )
    per: str = option(
        "run",
        "Figures of an average run, or of all customers.",
        "run|customer",
        check=_per,
        group="Replications",
    )
    define: Mapping[str, str] | None = option(
        None, "A metric of your own.", "'NAME = ..'", check=_definitions, flag_type=list[str]
    )
    time_unit: str = option(DEFAULT_UNIT, "The name of the unit of time.", "UNIT")
    clock: str | None = option(
        None,
        "The time at 0: 08:00, or 'Mon 08:00'.",
        "HH:MM",
        check=_time_of_day,
        changes_results=False,  # but for a calendar, which the fingerprint allows for
    )
    replications: int = 100  # no option of one run, but the default of `replicate`
    max_visits: int = option(
        20_000_000, "Allow a run this many visits.", "N", check=whole, changes_results=False
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.replications is not None:
            object.__setattr__(self, "replications", whole("replications", self.replications))
        if self.until is not None and self.warmup >= self.until:
            raise InputError(
                f"The warm-up ({self.warmup:g}) must end before the run does (until "
                f"{self.until:g}, which includes it). Shorten the warm-up, or run for longer."
            )

    @property
    def shown_unit(self) -> str:
        """The `time_unit`, or "" if none was stated. A `clock` counts in it, and so states it.

        :meta private:
        """
        return "" if isinstance(self.time_unit, Unstated) and not self.clock else self.time_unit

    @property
    def wall_clock(self) -> WallClock | None:
        """What shows times as times of day. None without a `clock`, or for an unknown unit.

        :meta private:
        """
        return WallClock.of(self.clock, self.time_unit)

    @property
    def calendar_clock(self) -> WallClock | None:
        """What places a calendar in the run. None unless a known unit was stated.

        :meta private:
        """
        return None if isinstance(self.time_unit, Unstated) else with_weekday(self).wall_clock


def with_weekday(settings: Settings) -> Settings:
    """The settings of a model with a calendar: the clock is at Monday and 00:00, unless it says."""
    clock = settings.clock or "00:00"
    return settings if " " in clock else replace(settings, clock=f"Mon {clock}")


def overridden(settings: Settings, given: Mapping[str, object]) -> Settings:
    """The settings with a caller's values.

    A caller's stopping rule replaces the model's, and a caller's definitions add to the model's.
    """
    if "define" in given:
        added = _definitions("define", given["define"]) or {}
        given = {**given, "define": {**(settings.define or {}), **added}}
    if any(rule in given for rule in STOPPING_RULES):
        given = {**dict.fromkeys(STOPPING_RULES), **given}
    return replace(settings, **given)
