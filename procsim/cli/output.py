"""The one way that a command prints its result and its warnings, and writes its report."""

import itertools
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from procsim.errors import Message, ResultWarning, at, code_of
from procsim.report.terminal import command_line, remark, say
from procsim.saving import checked_report
from procsim.text import json_ready

if TYPE_CHECKING:
    from procsim.analysis.result import Result
    from procsim.engine import Model

OUTPUT = Group("Output", sort_key=5)


@dataclass
class Invocation:
    """What was typed, and the warnings that have been printed since."""

    words: list[str]
    model: "type[Model] | None" = None  # from `run_model`, whose file must not be run again
    flags: list[str] = field(default_factory=list)  # all that the command knows
    script_args: list[str] = field(default_factory=list)  # the words after --
    as_written: bool = False
    warned: list[Message] = field(default_factory=list)


invocation = Invocation([])


@Parameter(name="*", group=OUTPUT)
@dataclass(frozen=True, kw_only=True)
class Output:
    """A command takes `output: Output = DEFAULT_OUTPUT`, and ends with `output.show(result)`."""

    json: Annotated[
        bool, Parameter(help="Print one JSON object and nothing else.", show_default=False)
    ] = False
    report: Annotated[
        Path | None,
        Parameter(help="Also write a web page (.html) or a workbook (.xlsx).", metavar="FILE"),
    ] = None

    def __post_init__(self) -> None:
        # Checked before the work starts, which may be long.
        if self.report is not None:
            words = [part for word in invocation.words for part in word.split("=", 1)]
            others = [word for flag, word in itertools.pairwise(words) if flag != "--report"]
            with at("--report"):
                checked_report(self.report, others)

    def show(self, result: "Result") -> None:
        """Print the result's warnings and the result, and write its report if one was asked for."""
        for message in result.warnings:
            show_warning(message)
        result.warnings[:] = invocation.warned  # with those from reading the user's files
        if self.json:
            say_json(result.to_dict())
        elif invocation.as_written:  # standard output is the script's alone
            remark(f"\n{result}")
        else:
            say(result)
        if self.report is not None:
            from procsim.report.page import write_report

            write_report(result, self.report, command_line(["procsim", *invocation.words]))
            remark(f"Wrote {self.report}")


DEFAULT_OUTPUT = Output()


def say_json(content: object) -> None:
    """Print this as strict JSON, and nothing else."""
    say(json.dumps(json_ready(content), indent=2, allow_nan=False))


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning as a plain line, once. It can stand in for `warnings.showwarning`."""
    if str(message) not in invocation.warned:
        text = message.args[0] if isinstance(message, ResultWarning) else message  # with its parts
        invocation.warned.append(Message(code_of(message), text))
        remark(f"Warning: {message}")
