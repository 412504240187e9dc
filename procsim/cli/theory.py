"""`procsim theory`: exact results for a queue in Kendall's notation, or for a model."""

import math
import re
from typing import Annotated, Any

from procsim import models
from procsim import theory as formulas
from procsim.analysis import wording
from procsim.analysis.table import Column, Table
from procsim.cli.flags import flag, flag_name, split
from procsim.cli.output import say_json
from procsim.engine import Settings
from procsim.errors import InputError, brief, nonnegative, positive, whole
from procsim.models.kinds import interface_of
from procsim.network.loads import forewarnings
from procsim.report.terminal import say

_FORMS = "M/M/1, M/M/c, M/M/1/3, M/M/inf, M/M/2/5/5, M/M/c+M, M/G/1, M/D/2, G/G/2 or erlang-b"
_ALIASES = {"erlang-a": "m/m/c+m", "erlang-b": "m/m/c/c", "erlang-c": "m/m/c"}
_KENDALL = re.compile(r"([mgd]|gi)/([mgd])/(\w{1,30})(?:/(\w{1,30}))?(?:/(\w{1,30}))?(\+m)?")

Number = float | None


def theory(
    system: Annotated[str, flag(f"Such as {_FORMS}; or a model, for networks and priorities.", "")],
    /,
    *,
    arrival_rate: Annotated[
        Number, flag("Arrivals per time unit; per member of a population.", "R")
    ] = None,
    service_rate: Annotated[Number, flag("One over the mean service time.", "R")] = None,
    servers: Annotated[Number, flag("For the c in M/M/c.", "N")] = None,
    room: Annotated[Number, flag("Waiting places, for the K in M/M/c/K.", "N")] = None,
    population: Annotated[int | None, flag("The size of a finite source.", "N")] = None,
    patience_rate: Annotated[Number, flag("One over the mean patience (Erlang A).", "R")] = None,
    service_sd: Annotated[Number, flag("For a general service time, G.", "T")] = None,
    interarrival_sd: Annotated[Number, flag("For general gaps, G.", "T")] = None,
    discipline: Annotated[str, flag("fifo, or for M/G/1 also ps.", "NAME")] = "fifo",
    within: Annotated[Number, flag("Also give P(wait <= T), as service_level.", "T")] = None,
    until: Annotated[Number, flag("From empty to this time, not the steady state.", "T")] = None,
    set: Annotated[tuple[str, ...] | None, flag("Set a model's value.", "NAME=VALUE")] = None,
    json: Annotated[bool, flag("Print one JSON object and nothing else.")] = False,
) -> None:
    """Calculate a queue's exact results."""
    given = {name: value for name, value in locals().items() if value is not None}
    for name in ("system", "json", *(["discipline"] if discipline == "fifo" else [])):
        del given[name]
    if discipline not in ("fifo", "ps"):
        raise InputError(
            f"--discipline takes fifo or ps, not {brief(discipline)}. Under lifo and random, means "
            "are as under fifo. For priorities, give a model file with a source for each class."
        )
    text = system.lower().replace("∞", "inf").replace(" ", "")
    if match := _KENDALL.fullmatch(_ALIASES.get(text, text)):
        kind, metrics = _kendall(match, given)
    elif system.endswith(".toml") or system.replace("_", "-") in models.NAMES:
        kind, metrics = _of_model(system, given)
    else:
        raise InputError(f"Cannot read {brief(system)} as a system. Write it like {_FORMS}.")
    for name in given:  # whatever was used has been taken out
        raise InputError(f"{flag_name(name)} does not apply to {system}. Leave it out.")
    if json:
        found = {"format": 1, "system": system, "kind": kind, "metrics": metrics}
        return say_json(found)
    values = [wording.Number(f"{value:.6g}", value) for value in metrics.values()]
    say(f"{system}: {kind}\n\n{Table([Column('measure', list(metrics)), Column('value', values)])}")


def _take(given: dict[str, Any], name: str) -> Any:
    if name not in given:
        raise InputError(f"This system needs {flag_name(name)}.")
    return given.pop(name)


def _rate(given: dict[str, Any], name: str) -> float:
    return positive(flag_name(name), _take(given, name))


def _count(part: str | None, letter: str) -> float | None:
    """One of the numbers of Kendall's notation. None if it is absent, or left to a flag."""
    if part is None or part in letter:
        return None
    if not (part.isdecimal() or part == "inf"):
        raise InputError(f"{part!r} must be a whole number, or inf. Write it like {_FORMS}.")
    return math.inf if part == "inf" else int(part)


def _kendall(match: re.Match[str], given: dict[str, Any]) -> tuple[str, dict[str, float]]:
    gaps, service, c, k, n, impatient = match.groups()
    rates = _rate(given, "arrival_rate"), _rate(given, "service_rate")
    servers: Any = _count(c, "cs")
    room: Any
    servers = _take(given, "servers") if servers is None else servers
    if given.get("servers") == servers:
        del given["servers"]
    if k == c:
        room = 0.0 if servers < math.inf else math.inf
    elif (size := _count(k, "k")) is None:
        room = _take(given, "room") if k else given.pop("room", math.inf)
    elif (room := size - servers if size < math.inf else size) < 0:
        raise InputError(f"K ({size}) counts those in service too, so it is at least {servers}.")
    members = _count(n, "n") or (_take(given, "population") if n else given.pop("population", None))
    markovian = gaps == service == "m"
    if members is not None and members < math.inf:
        if not markovian or impatient or servers + room < members:
            raise InputError("A finite source needs M/M/c, with room for all its members.")
        return "steady state", formulas.finite_source(whole("population", members), *rates, servers)
    if markovian and (impatient or "patience_rate" in given):
        options = {"room": room, "within": given.pop("within", None)}
        patience = _take(given, "patience_rate")
        return "steady state", formulas.erlang_a(*rates, servers, patience, **options)
    if markovian and "until" in given:
        time = given.pop("until")
        return f"from empty to {time:g}", formulas.transient(*rates, servers, room=room, time=time)
    # With no line, only the mean of the service time matters.
    if gaps == "m" and (room == 0 or servers == math.inf) and not impatient:
        given.pop("service_sd", None)
        markovian = True
    if markovian and "discipline" not in given:
        found = formulas.mmc(*rates, servers, room=room, within=given.pop("within", None))
        if servers + room <= 10:
            states = formulas.state_probabilities(*rates, servers, room=room)
            found |= {f"p{number}": float(share) for number, share in enumerate(states)}
        return "steady state", found
    if room < math.inf or impatient:
        raise InputError("No formula here covers this system. Simulate it: procsim run queue.")
    return _general(gaps, service, rates, servers, given)


def _general(
    gaps: str, service: str, rates: tuple[float, float], servers: Any, given: dict[str, Any]
) -> tuple[str, dict[str, float]]:
    def variation(letter: str, name: str, rate: float) -> float:
        known = {"m": 1.0, "d": 0.0}
        return (
            known[letter]
            if letter in known
            else nonnegative(flag_name(name), _take(given, name)) * rate
        )

    arriving, serving = rates
    if (gaps, service) == ("m", "d") and "discipline" not in given:
        within = given.pop("within", None)
        return "steady state", formulas.mdc(arriving, 1 / serving, servers, within=within)
    if gaps == "m" and servers == 1:
        discipline = given.pop("discipline", "fifo")
        if discipline == "ps" and service == "g":
            given.setdefault("service_sd", 0)  # it makes no difference
        sd = variation(service, "service_sd", serving) / serving
        return "steady state", formulas.mg1(arriving, 1 / serving, sd, discipline=discipline)
    return "steady state, by the Allen-Cunneen approximation", formulas.allen_cunneen(
        *rates,
        servers,
        arrival_cv=variation(gaps, "interarrival_sd", arriving),
        service_cv=variation(service, "service_sd", serving),
    )


def _of_model(name: str, given: dict[str, Any]) -> tuple[str, dict[str, float]]:
    changes = dict(split("--set", text) for text in given.pop("set", ()))
    model = interface_of(models.find(name)).with_values(changes)
    settings = Settings(within=given.pop("within", model.settings.within))
    exact = interface_of(model).exact(settings)
    found = {key: x.value for key, x in exact.items() if x.kind == "steady state"}
    if not found:
        network = interface_of(model).network
        reasons = forewarnings(network) if network else []
        raise InputError(" ".join(reasons) or f"No formula here covers {name}. Use procsim run.")
    return "steady state", found
