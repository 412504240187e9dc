"""The script engine: runs a plain SimPy script once, and hands over what was watched."""

import contextlib
import dataclasses
import numbers
import threading
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from procsim.engine import Settings, kernel
from procsim.engine.garbage import patient_collector
from procsim.engine.history import Environment, History
from procsim.engine.overload import overload_warnings
from procsim.engine.spec import RunSpec
from procsim.engine.watching import WatchRecords
from procsim.errors import InputError, Message, brief, code_of
from procsim.monitoring.recorders import TallyRecords
from procsim.monitoring.records import Records
from procsim.monitoring.station import StationRecords
from procsim.scripts import naming, surroundings, values
from procsim.scripts.capacities import Capacities, Made
from procsim.scripts.model import Script, ScriptModel
from procsim.scripts.recording import GivenUp, Recording, Stage
from procsim.scripts.seeds import own_generators
from procsim.scripts.source import unmixed_warnings
from procsim.text import When

_ONE_AT_A_TIME = threading.RLock()  # what is changed for a script is changed for the whole process

_FEW = 8  # environments, which may each have their own warnings
_IDLE_SHARE = 0.1  # of a run: a shorter idle end is not worth a warning

_RULE = "it has its own stopping rule. Change a constant of it with --set"
_STREAMS = "it draws from no streams"
_REFUSED = {
    **dict.fromkeys(("until", "customers", "events", "drain", "stop"), _RULE),
    "ties": "it runs on SimPy's own environment",
    "start": "it builds its own state",
    "replay": _STREAMS,
}


def obstacle(spec: RunSpec) -> str | None:
    """Why a script cannot make this run, if it cannot."""
    given = {"stop": spec.stop, "start": spec.start, "replay": spec.replay, **spec.overrides}
    for name, reason in _REFUSED.items():
        if given.get(name):
            return f"--{name} does not apply to a script: {reason}"
    return "the recursion cannot run a script" if spec.engine == "recursion" else None


def run(spec: RunSpec, replication: int = 0, mirror: bool = False) -> History:
    """Make one replication. A script has no antithetic twin."""
    assert isinstance(spec.model, ScriptModel)
    if mirror:
        raise InputError(f"--antithetic does not apply to a script: {_STREAMS}.")
    script, recording = spec.model.script, Recording(spec.settings)
    known = resources(script) if script.capacities else []
    capacities = Capacities(recording, known, script.capacities) if known else None
    with _ONE_AT_A_TIME:
        variables = _execute(
            script, recording, capacities, None if script.as_written else spec.seed, replication
        )
    stages = [stage for stage in recording.stages.values() if stage.has_records]
    if not (stages or script.values):
        raise InputError(
            f"{script.path.name} makes no SimPy resource, container or store, so there is nothing "
            "to watch. Report one of its variables with --value NAME. If its work is in a function "
            "that nothing calls, add that call at its end."
        )
    merges = script.merges and len(stages) > 1
    prefixes = [
        f"env{n}." if len(stages) > 1 and not merges else "" for n in range(1, len(stages) + 1)
    ]
    records = {stage: stage.records(prefix) for stage, prefix in zip(stages, prefixes, strict=True)}
    facts = [_facts(x, records[x], prefix) for x, prefix in zip(stages, prefixes, strict=True)]
    for number, (stage, own) in enumerate(zip(stages, facts, strict=True), 1):
        if stage.begin < spec.settings.warmup >= stage.end and len(stages) > 1:
            raise InputError(
                f"Environment {number} ended at time {stage.end:g}, within the warm-up."
            )
        if merges and own.capacities != facts[0].capacities:
            raise InputError(
                f"The environments are not replications of one system: env1 has "
                f"{facts[0].capacities}, and env{number} has {own.capacities}. Leave out "
                "--merge-environments to see each."
            )
    parts = [[stage] for stage in stages] if merges else [stages or list(recording.stages.values())]
    history, *others = (_history(spec, part, records) for part in parts)
    history.merged, history.environments = others, facts if len(facts) > 1 else []
    for one, part in zip([history, *others], parts, strict=True):
        for name in script.values:
            value = values.read(name, _variable(name, variables, recording, part, script))
            if isinstance(value, float):
                one.variables[name] = value
            else:
                one.tallies.append(TallyRecords(name, np.full(len(value), one.end), value))
    found = [text for one in (history, *others) for text in one.warnings]
    found += [text for stage in stages for text in _idle_warnings(stage, records[stage])]
    found += dict.fromkeys(text for stage in stages for text in stage.warnings)
    # Each of many environments may give the same warning, with its own name and figures.
    firsts = {code_of(text): text for text in reversed(found)}
    history.warnings = list(firsts.values())[::-1] if merges or len(stages) > _FEW else found
    history.warnings += capacities.check() if capacities else []
    if not script.as_written:
        history.warnings += unmixed_warnings({str(script.path): script.text, **script.neighbours})
    if script.values and spec.settings.warmup:
        text = f"The warm-up does not apply to the script's own {', '.join(script.values)}."
        history.warnings.append(Message("warmup_unused", text))
    return history


def resources(script: Script, *, strict: bool = False) -> list[Made]:
    """Those that a first run makes, with the script's own capacities.

    If that run fails, they are those made until then, or with `strict` its error is raised.
    Another capacity may be just what it needs.
    """
    key = repr(script.changes)
    if strict or key not in script.first_runs:
        capacities = Capacities(recording := Recording(Settings()), [], {})
        with _ONE_AT_A_TIME, contextlib.suppress(*([] if strict else [Exception])):
            _execute(dataclasses.replace(script, as_written=False), recording, capacities, 0, 0)
        script.first_runs[key] = capacities.made()
    return list(script.first_runs[key])


def _history(
    spec: RunSpec, stages: Sequence[Stage], records: Mapping[Stage, dict[str, Records]]
) -> History:
    """These environments side by side, each over its own time."""
    begin = min((stage.begin for stage in stages), default=0.0)
    end = max((stage.end for stage in stages), default=0.0)
    history = History(spec.settings, begin, end, {}, False)
    for stage in stages:
        history.records |= (found := records.get(stage, {}))
        if stage.end < end:
            history.early_ends |= dict.fromkeys(found, stage.end)
    history.warnings += overload_warnings({}, [x for x in history.stations if x.servers], begin)
    if records and end == begin:
        text = "The script's clock never moved. It must start processes, and call env.run()."
        history.warnings.append(Message("no_arrivals", text))
    return history


def _used_lines(records: Mapping[str, Records]) -> list[StationRecords]:
    parts = (x.stations if isinstance(x, WatchRecords) else [x] for x in records.values())
    lines = (x for part in parts for x in part if isinstance(x, StationRecords))
    return [one for one in lines if len(one.visits["arrival"])]


def _facts(stage: Stage, records: Mapping[str, Records], prefix: str) -> Environment:
    capacities = {
        name.removeprefix(prefix): one.servers
        for name, one in records.items()
        if isinstance(one, StationRecords)
    }
    names = naming.names(list(stage.watches.values()), {})
    capacities |= dict(zip(names, stage.capacities, strict=True))
    lines = [one.visits for one in _used_lines(records)]
    first = min(lines, key=lambda visits: visits["arrival"].min(), default={"arrival": ()})
    with np.errstate(invalid="ignore"):  # of a visit that has not begun
        held = np.concatenate([np.empty(0), *(one["end"] - one["start"] for one in lines)])
    held = held[np.isfinite(held)]
    return Environment(
        ", ".join(f"{name}={capacity:.12g}" for name, capacity in sorted(capacities.items())),
        stage.has_until,
        stage.end - stage.begin,
        len(first["arrival"]),
        float(held.mean()) if len(held) else 0.0,
    )


def _idle_warnings(stage: Stage, records: Mapping[str, Records]) -> Iterator[Message]:
    """Where the measured time goes on after the work, and so makes resources look idle."""
    lines = _used_lines(records)
    desks = [one for one in lines if one.servers]
    if not desks:
        return
    newest = max(desks, key=lambda one: one.since)
    # A desk that was dropped may never be given back, so only its arrivals show its use.
    old = [x for x in desks if x.since < newest.since >= x.visits["arrival"].max()]
    if old and stage.end - newest.since > _IDLE_SHARE * (stage.end - old[0].since):
        yield Message(
            "resource_replaced",
            f"{old[0].name} was not asked for after {newest.name} was made, but it is measured "
            "until the run ends. If a new resource takes the place of an old one, the utilization "
            "and queue of the old one are wrong. Make a new environment for each.",
        )
    times = [
        np.where(np.isinf(x.visits["end"]), x.visits["arrival"], x.visits["end"]) for x in lines
    ]
    last = float(max(one.max() for one in times))
    if any((np.isinf(x.visits["end"]) & np.isfinite(x.visits["start"])).any() for x in desks):
        return  # somebody is still in service
    # With `until`, the length is the user's choice. A quiet end counts only if all was over early.
    if stage.has_until and any(event.callbacks for event in kernel.pending(stage.env)):
        return
    if stage.end - last > (0.5 if stage.has_until else _IDLE_SHARE) * (stage.end - stage.begin):
        cause = "its until" if stage.has_until else "a timeout that was left over"
        yield Message(
            "idle_end",
            "Nothing happened at any resource after ",
            When.at(last, None),
            ", but that run went on to ",
            When.at(stage.end, None),
            f", perhaps for {cause}. The idle time lowers utilizations, mean queues and "
            "throughputs. End the script's run when its work is done.",
        )


def _execute(
    script: Script,
    recording: Recording,
    capacities: Capacities | None,
    seed: int | None,
    replication: int,
) -> Mapping[str, object]:
    """Run the script, and give its top-level variables."""
    code, folder = script.code, script.path.parent
    with surroundings.quiet(script) as errors:
        if not script.as_written:
            surroundings.import_libraries(script.text, folder)
        try:
            with (
                surroundings.as_main(script) as main,
                surroundings.scratch_folder(script),
                surroundings.no_sleep(script),
                own_generators(seed, replication, compiled="numba" in script.imports),
                recording.watching(),
                capacities.replacing() if capacities else contextlib.nullcontext(),
                patient_collector(),
            ):
                try:
                    for piece in code:
                        exec(piece, vars(main))
                except SystemExit as stop:
                    if stop.code not in (None, 0):
                        raise _exit_error(script, stop, errors.getvalue()) from None
        except (surroundings.NeedsInput, EOFError) as error:
            if isinstance(error, EOFError) and script.stdin is None:
                raise
            fix = "Put the answers in a text file, one on each line, and add --stdin FILE."
            fix = fix if script.stdin is None else "Add a line for each question to --stdin's file."
            raise InputError(f"{script.path.name} waits for input. {fix}") from None
        except (GivenUp, Exception):
            if recording.error is None:
                raise
    if recording.error is not None:  # SimPy may have raised something else, on its way out
        raise recording.error
    return vars(main)


def _exit_error(script: Script, stop: SystemExit, errors: str) -> InputError:
    said = "\n".join(
        [*errors.splitlines()[-5:], *([stop.code] if isinstance(stop.code, str) else [])]
    )
    return InputError(
        f"{script.path.name} stopped with an error{': ' + said if said else '.'}\nIf it needs "
        "arguments, give them after --, as in: procsim run script.py -- --servers 2"
    )


def _variable(
    name: str,
    variables: Mapping[str, object],
    recording: Recording,
    stages: Sequence[Stage],
    script: Script,
) -> object:
    """The variable that `name` starts with: at the top level, or where the resources were made."""
    first, _ = values.path_of(name)
    found = [variables[first]] if first in variables else recording.variable(first, stages)
    if len(found) == 1:
        return found[0]
    if found and len(stages) > 1:
        raise InputError(
            f"Each environment of {script.path.name} has its own {first}. If they are "
            "replications, add --merge-environments."
        )
    known = [key for key, x in variables.items() if isinstance(x, numbers.Real | list | dict)]
    known = [key for key in known if not key.startswith("__")]
    has = f" It has: {', '.join(known)}." if known else ""
    raise InputError(f"{script.path.name} has no one variable {brief(first)} when it ends.{has}")
