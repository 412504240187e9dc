"""The one place that asks what kind of model something is."""

import dataclasses
import functools

from procsim.engine import Model
from procsim.models.course import COURSE_MODELS, CourseInterface
from procsim.models.file import FileInterface, FileModel
from procsim.models.interface import Interface
from procsim.models.scaled import ScaledModel
from procsim.models.script import ScriptInterface
from procsim.scripts import ScriptModel


@functools.singledispatch
def interface_of(model: Model) -> Interface[Model]:
    """What answers procsim's questions about this model. A new kind registers its own here."""
    # By its exact class: a copy or a subclass may have another `build`, which theory does not fit.
    return CourseInterface(model) if type(model) in COURSE_MODELS else Interface(model)


@interface_of.register
def _of_scaled(model: ScaledModel) -> Interface[Model]:
    return dataclasses.replace(interface_of(model.unscaled), given_scales=model.scales)


interface_of.register(FileModel, FileInterface)
interface_of.register(ScriptModel, ScriptInterface)
