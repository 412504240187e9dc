"""All that procsim asks of a model, whatever its kind.

It is kept beside the model and not in it, so that every attribute name stays free for a user's own
fields. `procsim.models.kinds.interface_of` gives a model's interface.
"""

import dataclasses
import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from procsim.engine import Model, Settings, running
from procsim.engine.history import History
from procsim.engine.model import parameter_types, parsed, refuse_constant
from procsim.engine.spec import RunSpec
from procsim.errors import InputError, Message, brief, one_of, unknown
from procsim.models.digests import digest, outline, whole
from procsim.models.fields import ADDED
from procsim.models.scaled import reach_in_trial, with_scales
from procsim.network.description import Network
from procsim.network.exact import Exact, exact
from procsim.network.file import FileModel
from procsim.network.scaling import reach_of, scaled
from procsim.randomness import Distribution
from procsim.randomness.scales import PREFIX, Reach, Scales, changed_scales
from procsim.randomness.uncertainty import errors_in_force
from procsim.timetable import Timetable

M = TypeVar("M", bound=Model, covariant=True)


class Engine(Protocol):
    """What makes runs. Each engine is a module with these two functions."""

    def obstacle(self, spec: RunSpec) -> str | None:
        """Why it cannot make this run, if it cannot."""

    def run(self, spec: RunSpec, replication: int = 0, mirror: bool = False) -> History:
        """Make one replication, or its antithetic twin if `mirror`."""


@dataclasses.dataclass(frozen=True)
class Interface(Generic[M]):
    """The answers for a user's dataclass. Another kind of model overrides those that differ."""

    model: M
    given_scales: Scales = dataclasses.field(default_factory=Scales)  # beside the model

    @property
    def name(self) -> str:
        """The model's name in results: "loading-dock" for a class `LoadingDock`."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(self.model).__name__).lower()

    # Its parameters. A kind overrides `parameters`, `parameter_name` and `with_values` together.

    @property
    def parameters(self) -> dict[str, object]:
        """The value of each parameter, by name."""
        return self.flags | self.scales.parameters

    def parameter_name(self, name: str) -> str:
        """A name as a user wrote it, spelled as in `parameters`. Raises InputError if unknown."""
        if name.startswith(PREFIX):  # `with_values` checks it, as other values may make its stream
            return name
        name = name.replace("-", "_")
        refuse_constant(type(self.model), name)
        return one_of("parameter", name, parameter_types(type(self.model)))

    def with_values(self, changes: Mapping[str, object]) -> Model:
        """A copy of the model with other values, each given as itself or as its text."""
        hints, values = parameter_types(type(self.model)), {}
        for name, value in changes.items():
            if not (key := self.parameter_name(name)).startswith(PREFIX):
                values[key] = parsed(key, value, hints[key], getattr(self.model, key))
        model = dataclasses.replace(self.model, **values) if values else self.model  # type: ignore[type-var]
        return with_scales(model, changed_scales(self.scales.values, changes))

    def value(self, name: str) -> object:
        """The value of one parameter, or of a whole table of them. None if it is left out."""
        values, key = self.parameters, self.parameter_name(name)
        if key.startswith(PREFIX):  # scale.desk is no table that holds scale.desk.service
            return values.get(key)
        table = f"{key}."
        inside = {k.removeprefix(table): x for k, x in values.items() if k.startswith(table)}
        return values.get(key, inside or None)

    def default(self, name: str) -> object:
        """The value in effect for a parameter that is left out, or None if there is none."""
        is_scale = name.startswith(PREFIX) and name.removeprefix(PREFIX) in self.reach.names
        return 1 if is_scale else None

    def unlisted(self, text: str | None = None) -> dict[str, object]:
        """Parameters that are in `parameters` only once they are set, so that saved studies stay.

        To find them may take a run. With a `text`, those that it cannot name may be left out.
        """
        return {}

    @property
    def scales(self) -> Scales:
        """Its parameters that begin with "scale."."""
        return self.given_scales

    @property
    def reach(self) -> Reach:
        """What scales can reach in it."""
        network = self.unscaled_network if self.as_file else None
        return reach_of(network) if network else reach_in_trial(self.model)

    def inputs(self) -> dict[str, str]:
        """Names that can follow "scale.", each with a label. No two reach the same stream."""
        return self.reach.inputs()

    @property
    def uncertainty(self) -> Mapping[str, float]:
        """The errors that it states for its own inputs."""
        return {}

    def errors(self, given: Mapping[str, float]) -> dict[str, float]:
        """The error of each uncertain input, with a caller's. Raises InputError for a bad name."""
        if not (given or self.uncertainty):
            return {}  # without asking for the `reach`, which may take a trial run
        if self.guesses_inputs:
            raise InputError(
                "A script has no streams, so its inputs can have no errors. Use sensitivity to "
                "see what its constants do, or write it as a model."
            )
        return errors_in_force(self.reach, self.uncertainty, given)

    def movable(self) -> dict[str, str]:
        """The names that a sensitivity moves, each with a label."""
        return self.inputs()

    def moved(self, factors: Mapping[str, float]) -> Model:
        """A copy with these inputs multiplied, on top of any scale that they have."""
        given = self.scales.values
        return self.with_values({PREFIX + x: given.get(x, 1) * by for x, by in factors.items()})

    def unmoved_warnings(self) -> list[str]:
        """What a user may miss among the `movable`, and what was guessed in choosing them."""
        if not (fixed := self.reach.fixed):
            return []
        text = (
            f"The arrivals of {', '.join(map(repr, fixed))} are not moved: booked times and "
            "populations stay as they are. To try other times or another size, use compare."
        )
        return [Message("not_scaled", text)]

    @property
    def guesses_inputs(self) -> bool:
        """Whether `movable` is a guess, so that a moved value may be one that it cannot take."""
        return False

    # Its parameters on the command line.

    @property
    def flags(self) -> dict[str, object]:
        """The parameters that have a flag of their own, with their values."""
        return {name: getattr(self.model, name) for name in parameter_types(type(self.model))}

    def flag_comments(self) -> dict[str, str]:
        """What each flag means, where that is known: the comment that follows its field."""
        comments: dict[str, str] = {}
        for owner in reversed(type(self.model).__mro__):
            try:
                source = inspect.getsource(owner)
            except (OSError, TypeError):
                continue
            comments |= dict(re.findall(r"^    (\w+): .*?  # (.*)$", source, re.MULTILINE))
        return comments

    def unknown_flag(self, flag: str, known: list[str]) -> InputError:
        """The error for a flag that neither the command nor the model has."""
        if (key := flag.lstrip("-").replace("-", "_")) in vars(type(self.model)):
            return InputError(
                f"Unknown flag {brief(flag)}. To make it one, put @dataclass(frozen=True) above "
                f"the class, and give {key} a type, as in `{key}: int = 2`."
            )
        return unknown("flag", flag, known)

    def takes_distribution(self, name: str) -> bool:
        """Whether a file's name, given for this parameter, stands for the distribution in it."""
        return not self.flags or isinstance(self.value(name), Distribution)

    # What is known of it before a run.

    @property
    def network(self) -> Network | None:
        """Its structure, where that is known, with the times and rates that its scales give."""
        return scaled(network, self.scales) if (network := self.unscaled_network) else None

    @property
    def unscaled_network(self) -> Network | None:
        """The same, as it is written."""
        return None

    @property
    def as_file(self) -> FileModel | None:
        """The model file that says all of it, if there is one. A roster rewrites its shifts."""
        return None

    @property
    def is_data(self) -> bool:
        """Whether its `network` may be run in place of its `build`."""
        return False

    @property
    def states_its_unit(self) -> bool:
        """Whether its times are known to be in its `time_unit`, and not in just any unit."""
        return False

    @property
    def asked_metrics(self) -> tuple[str, ...]:
        """Metrics that the user asked it to report. They go before the usual ones."""
        return ()

    @property
    def merges(self) -> bool:
        """Whether the environments of one run are replications of one system."""
        return False

    @property
    def headline_leads(self) -> bool:
        """Whether the answer is about the first of its `headline`, whatever happens in it."""
        return True

    @property
    def finds_classes(self) -> bool:
        """Whether its classes are found in its code, so that a break or a machine may be one."""
        return False

    def timetables(self, spec: RunSpec) -> list[Timetable]:
        """Those of the rates, shifts and arrival times that it starts with."""
        return network.timetables if (network := self.network) else running.timetables(spec)

    def exact(self, settings: Settings) -> dict[str, Exact]:
        """Theory's value of each metric that has one, for a run with these settings."""
        return exact(network, settings) if (network := self.network) else {}

    def warnings(self) -> list[str]:
        """What every result of it must say."""
        return []

    # Running it.

    @property
    def engine(self) -> Engine:
        """What runs it, unless the recursion can."""
        return running

    @property
    def advice_if_identical(self) -> str | None:
        """What to do if all its replications are alike. None if procsim can see what it draws."""
        return None

    def identity(self) -> dict[str, str | None]:
        """Digests of what decides its numbers, besides its name and its parameters.

        The keys are "code", "constants" and "order", and any may be left out. Saved journals hold
        the digests, so they must stay the same from release to release.
        """
        kind, module = type(self.model), type(self.model).__module__
        if module.partition(".")[0] == "procsim":  # its source may change, and it is still itself
            return {}
        path = getattr(sys.modules.get(module), "__file__", None)
        given = inspect.signature(kind.__init__).parameters  # other attributes may be left by a run
        state = {name: value for name, value in vars(self.model).items() if name in given}
        state = dict(item for item in state.items() if item not in ADDED.items())  # a subclass's
        if module != "__main__" and path and Path(path).is_file():
            text = Path(path).read_text("latin-1")  # any bytes, and any line ends
            return {"code": digest(text), "constants": whole(state, "")}
        # A script or notebook holds much else, so there only the model's own code counts.
        return {"code": digest(outline(kind)), "constants": whole([kind, state], module)}
