"""What a replication's numbers depend on, to tell one study from another."""

import json

from procsim.analysis.study_options import ReplicationOptions
from procsim.engine import Settings
from procsim.engine.options import deciding
from procsim.engine.settings import with_weekday
from procsim.engine.spec import RunOptions, RunSpec
from procsim.errors import brief
from procsim.models.digests import digest, outline
from procsim.models.fields import ADDED
from procsim.models.kinds import interface_of
from procsim.text import json_ready

Fingerprint = dict[str, object]

_DIGESTS = {
    "code": "the model's code has changed",
    "constants": "the model's code or one of its constants has changed",
    "order": "the model's sources, stations, staff, teams or next stations are in another order",
}
_IF_USED = {"rates": "a table of rates has changed, or the clock that places it"}


def fingerprint(spec: RunSpec, options: ReplicationOptions, first: int) -> Fingerprint:
    """The identity of a study whose replications start at `first`, as plain JSON values."""
    model = interface_of(spec.model)
    parts = {
        "model": model.name,
        **{f"parameter {name}": value for name, value in model.parameters.items()},
        "first": first,
    }
    shortened = {name: _short(value) for name, value in parts.items()}
    digests = dict.fromkeys(_DIGESTS) | model.identity()
    clock = spec.settings.calendar_clock
    if clock and clock.start and any(table.by_clock for table in model.timetables(spec)):
        digests["clock"] = with_weekday(spec.settings).clock  # it moves them from Monday 00:00
    return shortened | _options(spec.settings, spec, options) | digests


def _options(*holders: Settings | RunOptions | ReplicationOptions) -> Fingerprint:
    return {name: _short(value) for one in holders for name, value in deciding(one).items()}


def difference(saved: Fingerprint, now: Fingerprint) -> str | None:
    """How two fingerprints differ, in words. None if they are of one study."""
    # An option or a parameter that did not exist when a study was saved had its default.
    saved = {key: x for name, x in ADDED.items() if (key := f"parameter {name}") in now} | saved
    saved = _options(Settings(), RunOptions(), ReplicationOptions()) | saved
    unknown = {"engine"}  # they agree, and "auto" may choose another in a later release
    unknown.add("parameter run.clock")  # it changes only how times are shown, or else "clock" too
    if "constants" not in saved:  # from procsim 0.1, where "code" could be procsim's own source
        unknown |= {"constants", "order"} | ({"code"} if now["code"] is None else set())
    # `roster` writes shifts into the model to suit its options. Name the cause, not the effect.
    for key in sorted(now | saved, key=lambda key: key.endswith((".shifts", ".period"))):
        if key not in unknown and saved.get(key) != now.get(key):
            name = "--every" if key == "every" else key
            change = f"{name} was {brief(saved.get(key))}, and is now {brief(now.get(key))}"
            return (_DIGESTS | _IF_USED).get(key, change)
    return None


def _short(value: object) -> object:
    if value is None or isinstance(value, str | int | float):
        text = json.dumps(json_ready(value))
        return json_ready(value) if len(text) < 200 else digest(text)
    text = outline(value)
    return text if len(text) < 200 else digest(text)
