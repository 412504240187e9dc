"""`procsim list`: the built-in models."""

import textwrap
from typing import Annotated

from cyclopts import Parameter

from procsim import models
from procsim.cli.output import say_json
from procsim.engine.model import parameters
from procsim.report.terminal import say


def list_models(
    *, json: Annotated[bool, Parameter(help="Print one JSON object and nothing else.")] = False
) -> None:
    """List the built-in models."""
    found = {name: models.find(name) for name in models.NAMES}
    about = {name: (model.__doc__ or "").splitlines()[0] for name, model in found.items()}
    if json:
        listed = [
            {"name": name, "about": about[name], "parameters": parameters(model)}
            for name, model in found.items()
        ]
        return say_json({"format": 1, "models": listed})
    for name, text in about.items():
        say(f"{name:18}" + "\n".join(textwrap.wrap(text, 62)).replace("\n", "\n" + " " * 18))
    say("\nRun one with `procsim run bank`, and see its flags with `procsim run bank --help`.")
    say(f"Example tables and model files are in {models.data_folder()}")
