"""Refuses the assignments to a station or a stock that would read back, and do nothing."""

import difflib
import re
from collections.abc import Iterable, Mapping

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


def check_spelling(owner: Recorder, kind: type, name: str, real: Iterable[str]) -> None:
    """Raise `InputError` if a new attribute is one of the `real` ones with a slip of the hand.

    Another form of the word, as `setups` or `backordered`, is likely a count of the user's own.
    """
    if type(owner) is not kind or name in vars(owner) or name.startswith("_"):
        return
    alike = [one for one in real if abs(len(one) - len(name)) <= 1]
    for near in difflib.get_close_matches(name.lower(), alike, n=1, cutoff=0.85):
        if not re.fullmatch(rf"{near}[s\d]?|.*ed", name):
            raise InputError(
                f"{kind.__name__} {owner.name!r} has no {name}. Did you mean {near!r}? For an "
                "attribute of your own, choose a name that is less like it."
            )


def fixed(owner: Recorder, name: str, advice: str | None = None) -> InputError:
    """The error for setting an attribute that cannot change."""
    kind = type(owner).__name__
    advice = advice or f"Give it when you make it, as in {kind}(sim, {name}=...)."
    return InputError(f"{kind} {owner.name!r}: {name} cannot be set. {advice}")
