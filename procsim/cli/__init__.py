"""The `procsim` command. A command's module is imported only when that command runs."""

import errno
import sys
import traceback
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING

from cyclopts import App, ArgumentCollection, CycloptsError, Parameter

from procsim import __version__
from procsim.cli import output
from procsim.errors import USERS_CODE, InputError, ResultWarning, brief, one_of, users_line
from procsim.report.terminal import remark, results_only, say

if TYPE_CHECKING:
    from procsim.engine import Model

__all__ = ["main", "run_model"]

_COMMANDS = {  # each with its function in this package, and its purpose
    "list": ("help:list_models", "List the built-in models."),
    "run": ("questions:run", "Simulate a model, and estimate its metrics."),
    "trace": ("one_run:trace", "Follow one run, step by step."),
    "animate": ("one_run:animate", "Watch one run move, in a web page."),
    "theory": ("theory:theory", "Calculate a queue's exact results."),
    "compare": ("questions:compare", "Compare scenarios on the same customers."),
    "size": ("questions:size", "Find the smallest value that meets a target."),
    "optimize": ("questions:optimize", "Find the option with the lowest cost."),
    "roster": ("questions:roster", "Find the servers that each interval of the day needs."),
    "sensitivity": ("questions:sensitivity", "Find the inputs that matter most."),
    "fit": ("data:fit", "Fit distributions to a column of data."),
    "calibrate": ("data:calibrate", "Build a model from a log of visits."),
    "validate": ("questions:validate", "Check a model against observed values."),
}
_TAKE_A_MODEL = (
    "run",
    "trace",
    "animate",
    "compare",
    "size",
    "roster",
    "optimize",
    "sensitivity",
    "validate",
)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_NO_MEMORY = "Memory ran out. Try shorter runs or fewer workers. If you can, leave out --records."


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    return _main([*(sys.argv[1:] if argv is None else argv)])


def run_model(model: "type[Model]") -> None:
    """`procsim run` on this class, for the `__main__` block of a model's module."""
    from procsim.models import built_in_at

    module = sys.modules[model.__module__]
    file = getattr(module, "__file__", sys.argv[0])
    if name := built_in_at(file):  # the imported class is the one that theory is known for
        sys.exit(_main(["run", name, *sys.argv[1:]]))
    vars(module)[USERS_CODE] = True
    sys.exit(_main(["run", f"{file}:{model.__name__}", *sys.argv[1:]], model))


def _main(words: list[str], model: "type[Model] | None" = None) -> int:
    output.invocation = output.Invocation(words, model)
    if "--" in words and words[0] in _TAKE_A_MODEL:
        cut = words.index("--")
        words, output.invocation.script_args = words[:cut], words[cut + 1 :]
    try:
        with warnings.catch_warnings(), results_only("--json" in words):
            warnings.simplefilter("always", ResultWarning)
            warnings.showwarning = output.show_warning
            _dispatch(words)
    except (InputError, CycloptsError) as error:
        where = f"\nIt came from {line}." if (line := users_line(error)) else ""
        return _fail(f"Error: {error}{where}", error, 2)
    except BrokenExecutor as error:
        return _fail(f"Error: {error}", error, 1)
    except MemoryError as error:
        error.__traceback__ = None  # its frames hold the memory
        return _fail(f"Error: {_NO_MEMORY}", error, 1)
    except BrokenPipeError:  # the reader has gone, as `head` does
        return 141
    except OSError as error:
        full = error.errno in _DISK_FULL
        if hasattr(error, "failed_run") and not full:  # a fault in the user's model
            return _fail_with_traceback(error)
        where = f"{error.filename}: " if error.filename else ""
        cause = "The disk is full. Make room on it" if full else error.strerror or error
        return _fail(f"Error: {where}{cause}.", error, 2)
    except KeyboardInterrupt as interrupt:
        return _fail("Interrupted.", interrupt, 130)
    except Exception as error:
        if not (
            hasattr(error, "failed_run") or users_line(error) or isinstance(error, SyntaxError)
        ):
            raise
        return _fail_with_traceback(error)
    return 0


def _fail(message: str, error: BaseException, code: int) -> int:
    remark("\n".join(dict.fromkeys([message, *getattr(error, "__notes__", [])])))
    return code


def _fail_with_traceback(error: Exception) -> int:
    """Show a fault in the user's code as Python would, without the frames of procsim's own."""
    from procsim.engine.user_code import MACHINERY, is_users, model_files

    whole = traceback.TracebackException.from_exception(error)
    parts, models = [whole], model_files(error)
    for part in parts:
        parts += filter(None, [part.__cause__, part.__context__])
        frames = list(part.stack)
        users = (at for at, x in enumerate(frames) if x.filename in models or is_users(x.filename))
        own = [
            frame
            for frame in frames[next(users, len(frames)) :]
            if frame.filename in models or not frame.filename.startswith(MACHINERY)
        ]
        is_ours = (
            not own and part is whole and len(parts) == 1 and not isinstance(error, SyntaxError)
        )
        part.stack[:] = frames if is_ours else own  # a fault of procsim's own needs them all
    remark("".join(whole.format()).rstrip())
    return 1


def _dispatch(words: list[str]) -> None:
    if "--version" in words:
        return say(__version__)
    everything = "--help-all" in words
    words = ["--help" if word in ("-h", "--help-all") else word for word in words]
    app = _app(words[0] if words else "")
    if words and words[0] != "--help":
        known = app[one_of("command", words[0], _COMMANDS)].assemble_argument_collection()
        names = (name for one in known for name in one.names if name.startswith("--"))
        flags = [name for name in names if not name.startswith("--empty-")]
        output.invocation.flags = [*flags, "--help-all", "--version"]
        if words[0] in _TAKE_A_MODEL and "--help" in words:
            from procsim.cli.help import ModelHelp

            app.help_formatter = ModelHelp(None if words[1][:1] == "-" else words[1], everything)
            app.help_epilogue = None if everything else "There are more flags: see --help-all."
        elif words[0] in _TAKE_A_MODEL and words[2:]:
            words = _with_fields_first(words)
        _refuse_fractions(known, words)
    command, bound, _ = app.parse_args(words, print_error=False, exit_on_error=False)
    command(*bound.args, **bound.kwargs)


def _app(chosen: str) -> App:
    app = App(
        name="procsim",
        help="Queueing and discrete-event simulation, with statistics that can be trusted.",
        version=__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=(), json_list=False, json_dict=False),
    )
    for place, (name, (function, purpose)) in enumerate(_COMMANDS.items()):
        text = None if name == chosen else purpose  # its own page shows its docstring
        app.command(f"procsim.cli.{function}", name=name, help=text, sort_key=place)
    return app


def _with_fields_first(words: list[str]) -> list[str]:
    from procsim.cli.flags import fields_first

    command, model, *rest = words
    if model[:1] == "-":
        raise InputError(
            f"The model comes before its flags, as in: procsim {command} bank --seed 1"
        )
    return [command, model, *fields_first(model, rest)]


def _refuse_fractions(known: ArgumentCollection, words: list[str]) -> None:
    """cyclopts would round the value of a whole-number flag. It may be written 1e3 or 2.0."""
    whole = {name for one in known if one.hint in (int, int | None) for name in one.names}
    for word, following in zip(words, [*words[1:], ""], strict=True):
        name, equals, value = word.partition("=")
        if name.replace("_", "-") not in whole:
            continue
        text = value if equals else following
        try:
            number = Decimal(text)
        except InvalidOperation:
            continue  # cyclopts reads it, or says why not
        if not number.is_finite() or number != number.to_integral_value():
            raise InputError(f"{name} must be a whole number, not {brief(text)}.")
