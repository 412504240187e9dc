"""What there is to use: the built-in models, and the flags of a command and of a model."""

import textwrap
from typing import Annotated

from cyclopts import Parameter
from cyclopts.help import DefaultFormatter, HelpPanel
from rich.console import Console, ConsoleOptions

from procsim import models
from procsim.cli import output
from procsim.cli.flags import SCRIPT, SHARED_NAMES, find_model, flag_name
from procsim.cli.output import say_json
from procsim.models.kinds import interface_of
from procsim.report.terminal import say

# Of the boxes that all commands share, `--help` shows only these flags.
_SHARED_BOXES = ("Model", "Each run", "Replications", "Workers", "Output", "Reading tables")
_EVERYDAY = {
    *("--set", "--until", "--customers", "--warmup", "--within", "--seed", "--every"),
    *("--define", "--per", "--uncertain"),
    *("--replications", "--precision", "--out", "--json", "--report", "--write", "--stop"),
}


class ModelHelp(DefaultFormatter):
    """The help of a command that takes a model: first the parameters of the model, if one is named.

    Without `everything`, it leaves out the flags that few people need.
    """

    def __init__(self, name: str | None, everything: bool) -> None:
        super().__init__()
        self._model = None if name is None else interface_of(find_model(name))
        self._is_script = name is not None and models.names_script(name)
        self._everything = everything

    def render_description(
        self, console: Console, options: ConsoleOptions, description: object
    ) -> None:
        """Print what the command does, and the model's parameters."""
        super().render_description(console, options, description)
        if (model := self._model) is None:
            return say("Name a MODEL before --help, to see its parameters too.\n")
        say(f"Parameters of {model.name}, with their defaults:")
        comments = model.flag_comments()
        for field, value in model.flags.items():
            own = flag_name(field)
            taken = own in output.invocation.flags and field not in SHARED_NAMES
            usage = f"--set {field}={value}" if taken else f"{own} {value}"
            say(f"  {usage:30}  {comments.get(field, '')}".rstrip())
        for name, value in (model.parameters | model.unlisted()).items():
            if name not in model.flags:
                say(f"  --set {name}={textwrap.shorten(str(value), 50, placeholder=' ...')}")
        if self._is_script:
            say(f"  {'--set NAME.capacity=N':30}  of any resource, container or store, or a list")
        else:
            say(f"  {'--set scale.arrivals=1':30}  multiplies the arrival rates")
            say(f"  {'--set scale.STREAM=1':30}  multiplies times, as scale.service does")
        say("")

    def __call__(self, console: Console, options: ConsoleOptions, panel: HelpPanel) -> None:
        """Print one box of flags."""
        if not self._everything and panel.title in _SHARED_BOXES:
            shown = [x for x in panel.entries if x.required or _EVERYDAY.intersection(x.names)]
            panel = panel.copy(entries=shown)
        elif not (self._everything or self._is_script):
            panel = panel.copy(entries=[] if panel.title == SCRIPT.name else panel.entries)
        super().__call__(console, options, panel)


def list_models(
    *, json: Annotated[bool, Parameter(help="Print one JSON object and nothing else.")] = False
) -> None:
    """List the built-in models."""
    found = {name: models.find(name) for name in models.NAMES}
    about = {name: (model.__doc__ or "").splitlines()[0] for name, model in found.items()}
    if json:
        listed = [
            {"name": name, "about": about[name], "parameters": interface_of(model).parameters}
            for name, model in found.items()
        ]
        return say_json({"format": 1, "models": listed})
    for name, text in about.items():
        say(f"{name:18}" + "\n".join(textwrap.wrap(text, 62)).replace("\n", "\n" + " " * 18))
    say("\nRun one with `procsim run bank`, and see its flags with `procsim run bank --help`.")
    say(f"Example tables and model files are in {models.data_folder()}")
