"""Shortens the traceback of a fault in a model to the lines that its author can mend."""

import contextlib
import os
from pathlib import Path
from types import TracebackType

import simpy

from procsim.engine.own_random import LIBRARIES
from procsim.errors import InputError

#: The code that runs a model.
MACHINERY = (
    str(Path(__file__).parents[1]) + os.sep,
    str(Path(simpy.__file__).parent) + os.sep,
    contextlib.__file__,
)


def is_users(file: str) -> bool:
    """Whether code from this file is the user's own, and not a library's."""
    return not file.startswith((*LIBRARIES, "<frozen"))


def hide_machinery(error: BaseException) -> None:
    """Drop the frames between the user's call and the user's model.

    An error that passed through no model keeps them, since it may be a fault of procsim's own.
    For the same reason, only an `InputError` loses the frames below the model.
    """
    steps, step = [], error.__traceback__
    while step is not None:
        steps.append(step)
        step = step.tb_next
    files = [step.tb_frame.f_code.co_filename for step in steps]
    users = [place for place, file in enumerate(files) if is_users(file)]
    if not users:
        return
    last = len(steps) if isinstance(error, InputError) else users[-1]
    kept = None
    for place, step in reversed(list(enumerate(steps))):
        if place > last or not files[place].startswith(MACHINERY):
            kept = TracebackType(kept, step.tb_frame, step.tb_lasti, step.tb_lineno)
    error.__traceback__ = kept
