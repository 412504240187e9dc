"""Refuses the assignments to a station or a stock that would read back, and do nothing."""

from collections.abc import Mapping

from procsim.errors import InputError
from procsim.monitoring.recorders import Recorder, recorders


def check_assignment(
    owner: Recorder, kind: type, options: Mapping[str, object], name: str, value: object
) -> None:
    """Raise `InputError` if `owner.name = value` would change an option that it was made with.

    `options` are those that `kind` does not keep as attributes. A subclass may use their names
    for attributes of its own. Giving an attribute the value that it has does no harm.
    """
    if name == "name":
        others = (one for one in recorders(owner.env).values() if one is not owner)
        if any(other.name == value for other in others):
            raise InputError(f"The name {value!r} is taken. Give each thing a name of its own.")
    elif type(owner) is kind and name in options and options[name] != value:
        raise fixed(owner, name)


def fixed(owner: Recorder, name: str, advice: str | None = None) -> InputError:
    """The error for setting an attribute that cannot change."""
    kind = type(owner).__name__
    advice = advice or f"Give it when you make it, as in {kind}(sim, {name}=...)."
    return InputError(f"{kind} {owner.name!r}: {name} cannot be set. {advice}")
