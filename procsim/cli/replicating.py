"""The flags of the commands that replicate, and how they reach the library."""

import dataclasses
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from procsim.analysis.scenarios import MOST_SCENARIOS
from procsim.analysis.wording import spelled
from procsim.cli.options import RunFlags, flag, split
from procsim.cli.output import OUTPUT, show_warning
from procsim.engine import Model
from procsim.engine.model import value_of
from procsim.errors import InputError, Message, brief
from procsim.report.terminal import command_line

QUESTION = Group("Question", sort_key=0)
STUDY = Group("Replications", sort_key=3)
_WHERE = Group("Workers", sort_key=4)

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
class StudyFlags:
    replications: Annotated[int | None, flag("How many runs.", "N", STUDY)] = None
    confidence: Annotated[float | None, flag("Of the intervals. Default 0.95.", "C", STUDY)] = None
    precision: Annotated[
        str | None, flag("Go on until the half-width is P, as 0.1 or 2%.", "P", STUDY)
    ] = None
    max_replications: Annotated[int | None, flag("The most runs to go on to.", "N", STUDY)] = None
    antithetic: Annotated[bool, flag("Run mirrored pairs.", None, STUDY)] = False
    controls: Annotated[bool, flag("Use the streams as control variates.", None, STUDY)] = False
    workers: Annotated[
        int | None, flag("Processes. Default: all cores, if that repays.", "N", _WHERE)
    ] = None
    scheduler: Annotated[str | None, flag("Run on this Dask cluster.", "ADDRESS", _WHERE)] = None
    out: Annotated[Path | None, flag("Save results here as they come.", "DIR", OUTPUT)] = None
    records: Annotated[bool, flag("Also save every visit and level.", None, OUTPUT)] = False
    resume: Annotated[bool, flag("Go on with the study in --out.", None, OUTPUT)] = False


DEFAULT_STUDY = StudyFlags()


@contextmanager
def replicating(
    name: str, own: Sequence[str], flags: RunFlags, study: StudyFlags, vary: Sequence[str] = ()
) -> Iterator[tuple[Model, dict[str, Any]]]:
    """The model and the library's options. A replication that fails inside gets its command."""
    if study.records and study.out is None:
        raise InputError("--records needs --out, with a folder to save them in.")
    model, options = flags.read(name, own)
    options |= dataclasses.asdict(study)
    with ExitStack() as stack:
        if (address := options.pop("scheduler")) is not None:
            if study.workers is not None:
                raise InputError("--scheduler uses the cluster's workers. Leave out --workers.")
            stack.enter_context(_without_dask_logs())
            client = stack.enter_context(_connect(address))
            options["executor"] = client.get_executor(pure=False)
            options["workers"] = max(2, sum(client.nthreads().values()))
        try:
            yield model, options
        except Exception as error:
            if failed := getattr(error, "failed_run", None):
                error.add_note(f"To repeat it: {_command(name, own, flags, vary, *failed)}")
            raise


def read_vary(model: Model, flags: RunFlags, texts: Sequence[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for text in texts:
        name, listed = split("--vary", text)
        if name in vary:
            raise InputError(f"--vary names {name} twice. Put its values in one list.")
        values = [value for item in _items(listed) for value in _expand(item)]
        vary[name] = [flags.value(model, name, value) for value in values]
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


def _connect(address: str) -> Any:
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


def _command(
    name: str,
    own: Sequence[str],
    flags: RunFlags,
    vary: Sequence[str],
    failed: Model,
    number: int,
    antithetic: bool,
) -> str:
    varied = [split("--vary", text)[0] for text in vary]
    chosen = [f"{key}={spelled(value_of(failed, key))}" for key in varied]
    # A warm-up changes what is measured, and not what happens.
    warmup = "0" if flags.warmup == "auto" else flags.warmup
    flags = dataclasses.replace(flags, set=(*flags.set, *chosen), warmup=warmup)
    words = ["procsim", "run", name, *own]
    for key, given in dataclasses.asdict(flags).items():
        option = key.replace("_", "-")
        if isinstance(given, bool):
            words.append(f"--{option}" if given else f"--no-{option}")
        elif given is not None:
            for value in given if isinstance(given, tuple) else [given]:
                words += [f"--{option}", spelled(value)]
    return command_line([*words, *["--antithetic"] * antithetic, "--only", str(number)])
