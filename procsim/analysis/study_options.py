"""How to replicate: the options that every question takes besides those of a run."""

import numbers
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from procsim.analysis.statistics.looks import Precision
from procsim.engine.options import check_keywords, check_options, declared, option
from procsim.engine.spec import RUN_KEYWORDS, RunOptions
from procsim.errors import InputError, brief, whole
from procsim.randomness.uncertainty import read_errors

MOST_WORKERS = 512


def _confidence(name: str, value: object) -> object:
    if not (isinstance(value, numbers.Real) and 0.5 <= float(value) < 1):
        raise InputError(f"{name} must be from 0.5 to below 1, as in 0.95, not {brief(value)}.")
    return value


def _interval(name: str, value: object) -> object:
    if not (isinstance(value, str) and value in ("t", "skewed")):
        raise InputError(f'{name} must be "t" or "skewed", not {brief(value)}.')
    return value


def _executor(name: str, value: object) -> object:
    if not hasattr(value, "submit"):
        raise InputError(
            f"{name} must be a concurrent.futures.Executor, not {brief(value)}. "
            "For a Dask client, give client.get_executor()."
        )
    return value


def _precision(_: str, value: object) -> Precision:
    return Precision.of(value)


def _errors(_: str, value: object) -> dict[str, float]:
    return read_errors(value)


def _path(_: str, value: object) -> Path:
    return Path(value)  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True)
class ReplicationOptions:
    """How to replicate. Raises InputError for a bad value, or for values that do not agree."""

    replications: int | None = option(
        None, "How many runs.", "N", check=whole, group="Replications", changes_results=False
    )
    confidence: float = option(
        0.95,
        "Of the intervals. Default 0.95.",
        "C",
        check=_confidence,
        group="Replications",
        changes_results=False,
    )
    interval: str | None = option(
        None,  # each question has its own default
        "t (Student's), or skewed, which suits waits.",
        "KIND",
        check=_interval,
        group="Replications",
        changes_results=False,
    )
    precision: Precision | None = option(
        None,
        "Go on until the half-width is P, as 0.1 or 2%.",
        "P",
        check=_precision,
        flag_type=str,
        group="Replications",
        changes_results=False,
    )
    max_replications: int | None = option(
        None,
        "The most runs to go on to.",
        "N",
        check=whole,
        group="Replications",
        changes_results=False,
    )
    uncertain: Mapping[str, float | str] | None = option(
        None,
        "The standard error of an input, as arrivals=6%.",
        "INPUT=ERROR",
        check=_errors,
        flag_type=list[str],
        group="Replications",
        changes_results=False,
    )
    antithetic: bool = option(False, "Run mirrored pairs.", group="Replications")
    controls: bool = option(False, "Use the streams as control variates.", group="Replications")
    workers: int | None = option(
        None,
        "Processes. Default: all cores, if that repays.",
        "N",
        check=whole,
        group="Workers",
        changes_results=False,
    )
    executor: Executor | None = option(
        None, "Run on this executor.", check=_executor, group=None, changes_results=False
    )
    out: Path | None = option(
        None,
        "Save results here as they come.",
        "DIR",
        check=_path,
        group="Output",
        changes_results=False,
    )
    records: bool = option(False, "Also save every visit and level.", group="Output")
    resume: bool = option(
        False, "Go on with the study in --out.", group="Output", changes_results=False
    )

    def __post_init__(self) -> None:
        check_options(self)
        if (self.replications or 0) > (self.max_replications or float("inf")):
            raise InputError("replications is above max_replications. Raise max_replications.")
        if self.antithetic and any(n % 2 for n in (self.replications, self.max_replications) if n):
            raise InputError("Antithetic runs come in pairs. Give an even number of replications.")
        if (self.workers or 0) > MOST_WORKERS and self.executor is None:
            raise InputError(f"workers may be at most {MOST_WORKERS}. For more, use a cluster.")
        if self.resume and self.out is None:
            raise InputError("--resume needs --out, with the folder of the study to go on with.")

    @property
    def skewed(self) -> bool:
        """Whether intervals allow for skewed values. If not, they are Student's t."""
        return self.interval == "skewed"


# The keywords that every question takes, each with its default.
STUDY_KEYWORDS = vars(ReplicationOptions()) | RUN_KEYWORDS


def parse(
    keywords: Mapping[str, object], interval: str = "t"
) -> tuple[ReplicationOptions, RunOptions]:
    """The options that a question's keywords give. None stands for a keyword that was left out.

    `interval` is the question's own default.
    """
    check_keywords(keywords, STUDY_KEYWORDS)
    given = {name: value for name, value in keywords.items() if value is not None}
    given.setdefault("interval", interval)
    own = {name: given.pop(name) for name in declared(ReplicationOptions) if name in given}
    options = ReplicationOptions(**own)  # type: ignore[arg-type]
    if options.controls:
        if given.get("engine") == "recursion":
            raise InputError("Control variates need the simpy engine. Leave out the engine.")
        given["engine"] = "simpy"
    return options, RunOptions.parse(given)
