"""What a replication's numbers depend on, to tell one study from another."""

import inspect
import json
import sys
from pathlib import Path

from procsim.analysis.storage.digests import digest, outline, whole
from procsim.analysis.study_options import ReplicationOptions
from procsim.engine import Model, Settings
from procsim.engine.model import model_name, parameters
from procsim.engine.options import deciding
from procsim.engine.spec import RunOptions, RunSpec
from procsim.errors import brief
from procsim.network.course_networks import network_of
from procsim.network.routes import ByClassStep
from procsim.scripts import ScriptModel
from procsim.text import json_ready

Fingerprint = dict[str, object]

_DIGESTS = {
    "code": "the model's code has changed",
    "constants": "the model's code or one of its constants has changed",
    "order": "the model's sources, stations, staff, teams or next stations are in another order",
}


def fingerprint(spec: RunSpec, options: ReplicationOptions, first: int) -> Fingerprint:
    """The identity of a study whose replications start at `first`, as plain JSON values."""
    parts = {
        "model": model_name(spec.model),
        **{f"parameter {name}": value for name, value in parameters(spec.model).items()},
        "first": first,
    }
    shortened = {name: _short(value) for name, value in parts.items()}
    return shortened | _options(spec.settings, spec, options) | _digests(spec.model)


def _options(*holders: Settings | RunOptions | ReplicationOptions) -> Fingerprint:
    return {name: _short(value) for one in holders for name, value in deciding(one).items()}


def difference(saved: Fingerprint, now: Fingerprint) -> str | None:
    """How two fingerprints differ, in words. None if they are of one study."""
    # An option that did not exist when a study was saved had its default.
    saved = _options(Settings(), RunOptions(), ReplicationOptions()) | saved
    unknown = {"engine"}  # they agree, and "auto" may choose another in a later release
    unknown.add("parameter run.clock")  # it only changes how times are shown
    if "constants" not in saved:  # from procsim 0.1, where "code" could be procsim's own source
        unknown |= {"constants", "order"} | ({"code"} if now["code"] is None else set())
    # `roster` writes shifts into the model to suit its options. Name the cause, not the effect.
    for key in sorted(now | saved, key=lambda key: key.endswith((".shifts", ".period"))):
        if key not in unknown and saved.get(key) != now.get(key):
            name = "--every" if key == "every" else key
            change = f"{name} was {brief(saved.get(key))}, and is now {brief(now.get(key))}"
            return _DIGESTS.get(key, change)
    return None


def _short(value: object) -> object:
    if value is None or isinstance(value, str | int | float):
        text = json.dumps(json_ready(value))
        return json_ready(value) if len(text) < 200 else digest(text)
    text = outline(value)
    return text if len(text) < 200 else digest(text)


def _digests(model: Model) -> Fingerprint:
    """What the name and the parameters leave unsaid."""
    kind, module = type(model), type(model).__module__
    found: Fingerprint = dict.fromkeys(_DIGESTS)
    if isinstance(model, ScriptModel):
        return found | {"code": digest(json.dumps(model.script.identity))}
    if module.partition(".")[0] == "procsim":  # its source may change, and it is still that model
        return found | {"order": _order(model)}
    path = getattr(sys.modules.get(module), "__file__", None)
    given = inspect.signature(kind.__init__).parameters  # other attributes may be left by a run
    state = {name: value for name, value in vars(model).items() if name in given}
    if module != "__main__" and path and Path(path).is_file():
        text = Path(path).read_text("latin-1")  # any bytes, and any line ends
        return found | {"code": digest(text), "constants": whole(state, "")}
    # A script or notebook holds much else, so there only the model's own code counts.
    return found | {"code": digest(outline(kind)), "constants": whole([kind, state], module)}


def _order(model: Model) -> str | None:
    """Order decides ties, which of the staff is asked first, and where a random number leads."""
    if (network := network_of(model)) is None or not network.from_file:
        return None
    stations = [[name, [*one.staff], [*one.onward()]] for name, one in network.stations.items()]
    for row, one in zip(stations, network.stations.values(), strict=True):
        if one.teams or isinstance(one.next, ByClassStep):
            row += [[*one.teams], *([*one.onward(name)] for name in network.sources)]
    return digest(json.dumps([list(network.sources), stations]))
