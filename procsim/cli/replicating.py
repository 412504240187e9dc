"""The flags of the commands that replicate, and how they reach the library."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from procsim.analysis.scenarios import MOST_SCENARIOS
from procsim.analysis.study_options import ReplicationOptions
from procsim.analysis.wording import spelled
from procsim.cli import output
from procsim.cli.flags import GROUPS, RunFlags, flag, given, split, with_flags
from procsim.cli.output import show_warning
from procsim.engine import Model, Settings
from procsim.engine.options import declared
from procsim.errors import InputError, Message, brief
from procsim.models.kinds import interface_of
from procsim.report.terminal import command_line

if TYPE_CHECKING:
    from distributed import Client

QUESTION, STUDY = GROUPS["Question"], GROUPS["Replications"]

_DASK_LOGGERS = (
    *("distributed.client", "distributed.batched", "distributed.core"),
    *("tornado.application", "concurrent.futures"),
)

Metric = Annotated[
    tuple[str, ...], flag('A metric to show, or a pattern such as "*".', "NAME", QUESTION)
]
Vary = Annotated[
    tuple[str, ...], flag("Values to try, as servers=2,3,4 or servers=1..9.", "NAME=LIST", QUESTION)
]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
@with_flags(ReplicationOptions)
class StudyFlags:
    """The flags of the replication options. A command takes `study: StudyFlags = DEFAULT_STUDY`."""

    scheduler: Annotated[
        str | None, flag("Run on this Dask cluster.", "ADDRESS", GROUPS["Workers"])
    ] = None


DEFAULT_STUDY = StudyFlags()


@contextmanager
def replicating(
    name: str,
    own: Sequence[str],
    flags: RunFlags,
    study: StudyFlags,
    vary: Sequence[str] | None = (),
) -> Iterator[tuple[Model, dict[str, Any]]]:
    """The model and the library's options. A replication that fails inside gets its command.

    vary: the texts of `--vary`, or None if a scenario may change any parameter.
    """
    asked = given(study, ReplicationOptions)
    if asked.get("records") and "out" not in asked:
        raise InputError("--records needs --out, with a folder to save them in.")
    model, options = flags.read(name, own)
    options |= asked
    with ExitStack() as stack:
        if study.scheduler is not None:
            if "workers" in asked:
                raise InputError("--scheduler uses the cluster's workers. Leave out --workers.")
            stack.enter_context(_without_dask_logs())
            client = stack.enter_context(_connect(study.scheduler))
            options["executor"] = client.get_executor(pure=False)
            options["workers"] = max(2, sum(client.nthreads().values()))
        try:
            yield model, options
        except Exception as error:
            if failed := getattr(error, "failed_run", None):
                varied = _varied(model, failed[0], vary)
                error.add_note(f"To repeat it: {_command(name, own, flags, varied, *failed)}")
            raise


def read_vary(
    model: Model, flags: RunFlags, texts: Sequence[str], *, long_ranges: bool = False
) -> dict[str, Sequence[object]]:
    """The values to try for each name, from the texts of `--vary`.

    With `long_ranges`, a range that stands alone may have any length.
    """
    vary: dict[str, Sequence[object]] = {}
    for text in texts:
        name, listed = split("--vary", text)
        if (name := interface_of(model).parameter_name(name)) in vary:
            raise InputError(f"--vary names {name} twice. Put its values in one list.")
        ends = re.fullmatch(r"(-?\d{1,18})\s*\.\.\s*(-?\d{1,18})", listed)
        if long_ranges and ends and int(ends[2]) - int(ends[1]) >= MOST_SCENARIOS:
            vary[name] = range(int(ends[1]), int(ends[2]) + 1)
            continue
        values = [value for item in _items(listed) for value in _expand(item)]
        vary[name] = [flags.value_of(model, name, value) for value in values]
    return vary


def _items(text: str) -> list[str]:
    """Split at the commas outside brackets, so that a value may be `uniform(2, 6)`."""
    items, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items if item.strip()]


def _expand(item: str) -> list[str]:
    if not re.fullmatch(r"-?\d[\d.]*\s*\.\.\s*[-\d.]*", item):
        return [item]
    try:
        low, high = map(int, item.split(".."))
    except ValueError:
        low, high = 1, 0
    if not 0 <= high - low < MOST_SCENARIOS:
        raise InputError(
            f"The range {brief(item)} must go up from one whole number to another, as 1..10 does, "
            f"with at most {MOST_SCENARIOS:,} values. List other values, as in 0.5,0.6,0.7."
        )
    return [str(value) for value in range(low, high + 1)]


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each thing that a lost scheduler breaks. One message is enough."""
    loggers = [logging.getLogger(name) for name in _DASK_LOGGERS]
    were = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, was in zip(loggers, were, strict=True):
            logger.disabled = was


def _connect(address: str) -> "Client":
    try:
        from distributed import Client, comm
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In procsim\'s clone, run: pip install ".[cluster]"'
        ) from None
    try:
        comm.get_address_host_port(address)  # a client that fails on this cannot be closed
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {brief(address)} ({error}). Give the address that "
            "`dask scheduler` printed."
        ) from None
    if not client.nthreads():
        text = "The Dask cluster has no workers yet. Waiting for one to join."
        show_warning(Message("no_workers", text))
    return client


def _varied(model: Model, failed: Model, vary: Sequence[str] | None) -> list[str]:
    if vary is not None:
        return [interface_of(failed).parameter_name(split("--vary", text)[0]) for text in vary]
    old, new = interface_of(model).parameters, interface_of(failed).parameters
    return [key for key in old | new if spelled(old.get(key)) != spelled(new.get(key))]


def _command(
    name: str,
    own: Sequence[str],
    flags: RunFlags,
    varied: Sequence[str],
    failed: Model,
    number: int,
    antithetic: bool,
) -> str:
    chosen = [f"{key}={spelled(interface_of(failed).value(key))}" for key in varied]
    typed = vars(flags) | {"set": (*flags.set, *chosen)}
    if typed["warmup"] == "auto":  # a warm-up changes what is measured, and not what happens
        typed["warmup"] = "0"
    words = ["procsim", "run", name, *own]
    for key, setting in typed.items():
        option = key.replace("_", "-")
        if isinstance(setting, bool):
            if setting or key in declared(Settings):  # only a setting has a flag to turn it off
                words.append(f"--{option}" if setting else f"--no-{option}")
        elif setting is not None:
            for value in setting if isinstance(setting, tuple) else [setting]:
                words += [f"--{option}", spelled(value)]
    if antithetic:
        words.append("--antithetic")
    words += ["--as-written"] if output.invocation.as_written else ["--only", str(number)]
    args = output.invocation.script_args
    return command_line([*words, *(["--", *args] if args else ())])
