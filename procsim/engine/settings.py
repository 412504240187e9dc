"""How a model is run: when it stops, what is counted, and how ties are broken."""

from dataclasses import dataclass, replace
from typing import Any

from procsim.engine.kernel import TIES
from procsim.errors import InputError, brief, nonnegative, one_of, positive, whole


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A model's default way to run. With several stopping rules, the first to be met ends it."""

    until: float | None = None  # a clock time, which includes the warm-up
    customers: int | None = None  # admit this many, then empty the system
    events: int | None = None
    warmup: float = 0
    drain: bool = False  # at `until`, stop the sources and let everyone finish
    ties: str = "departures_first"
    within: float | None = None  # the longest wait that meets `service_level`
    time_unit: str = "minute"
    replications: int = 100
    max_visits: int = 20_000_000

    def __post_init__(self) -> None:
        checks = {"until": positive, "warmup": nonnegative, "within": nonnegative}
        for name in ("until", "customers", "events", "warmup", "within", "replications"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.get(name, whole)(name, value))
        object.__setattr__(self, "max_visits", whole("max_visits", self.max_visits))
        one_of("tie rule", self.ties, TIES)
        if self.drain not in (True, False):
            raise InputError(f"drain must be true or false, not {brief(self.drain)}.")
        if self.until is not None and self.warmup >= self.until:
            raise InputError(
                f"The warm-up ({self.warmup:g}) must end before the run does (until "
                f"{self.until:g}, which includes it). Shorten the warm-up, or run for longer."
            )


def overridden(settings: Settings, given: dict[str, Any]) -> Settings:
    """The settings with a caller's values. A caller's stopping rule replaces the model's."""
    rules = ("until", "customers", "events")
    if any(rule in given for rule in rules):
        given = dict.fromkeys(rules) | given
    return replace(settings, **given)
