"""The script engine: runs a plain SimPy script once, and hands over what was watched."""

import contextlib
import dataclasses
import functools
import numbers
import threading
from collections.abc import Mapping

from procsim.engine import Settings
from procsim.engine.garbage import patient_collector
from procsim.engine.history import History
from procsim.engine.overload import overload_warnings
from procsim.engine.spec import RunSpec
from procsim.errors import InputError, Message, brief
from procsim.monitoring.records import Records
from procsim.scripts import surroundings
from procsim.scripts.capacities import Capacities, Made
from procsim.scripts.model import Script, ScriptModel
from procsim.scripts.recording import GivenUp, Recording
from procsim.scripts.seeds import own_generators
from procsim.scripts.source import unmixed_warnings

_ONE_AT_A_TIME = threading.RLock()  # what is changed for a script is changed for the whole process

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
    values = {name: _number(name, variables, recording, script) for name in script.values}
    if not (stages or values):
        raise InputError(
            f"{script.path.name} makes no SimPy resource, container or store, so there is nothing "
            "to watch. Report one of its variables with --value NAME. If its work is in a function "
            "that nothing calls, add that call at its end."
        )
    timed = stages or recording.stages.values()
    begin = min((stage.begin for stage in timed), default=0.0)
    end = max((stage.end for stage in timed), default=0.0)
    records: dict[str, Records] = {}
    early_ends: dict[str, float] = {}
    warmup = spec.settings.warmup
    for number, stage in enumerate(stages, 1):
        if stage.begin < warmup and stage.end <= warmup and stage.end < end:
            raise InputError(
                f"Environment {number} ended at time {stage.end:g}, within the warm-up."
            )
        found = stage.records(f"env{number}." if len(stages) > 1 else "")
        records |= found
        if stage.end < end:
            early_ends |= dict.fromkeys(found, stage.end)
    history = History(
        spec.settings, begin, end, records, False, early_ends=early_ends, variables=values
    )
    history.warnings += overload_warnings({}, [x for x in history.stations if x.servers], begin)
    history.warnings += dict.fromkeys(text for stage in stages for text in stage.warnings)
    if stages and end == begin:
        text = "The script's clock never moved. It must start processes, and call env.run()."
        history.warnings.append(Message("no_arrivals", text))
    history.warnings += capacities.check() if capacities else []
    if not script.as_written:
        history.warnings += unmixed_warnings({str(script.path): script.text, **script.neighbours})
    if values and warmup:
        text = f"The warm-up does not apply to the script's own {', '.join(values)}."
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


def _number(
    name: str, variables: Mapping[str, object], recording: Recording, script: Script
) -> float:
    """The final value of a variable, or of an attribute of one, as in `shop.total`."""
    first, *attributes = name.split(".")
    found = [variables[first]] if first in variables else recording.variable(first)
    try:
        [value] = found
        value = functools.reduce(getattr, attributes, value)
    except (ValueError, AttributeError):
        known = [key for key, x in variables.items() if isinstance(x, numbers.Real)]
        has = f" Its numbers are: {', '.join(known)}." if known else ""
        raise InputError(
            f"{script.path.name} has no one variable {brief(name)} when it ends.{has}"
        ) from None
    if not isinstance(value, numbers.Real) and getattr(value, "shape", None) != ():
        raise InputError(
            f"--value needs one number, and {name} is {brief(value)}. Add a line such as "
            "mean_wait = sum(waits) / len(waits) to the script, and report that."
        )
    return float(value)  # type: ignore[arg-type]
