"""Changes to other modules that last for one run of a script."""

from contextlib import ExitStack


class Patches(ExitStack):
    """Leaving it undoes every `set`, the last first."""

    def set(self, owner: object, name: str, value: object) -> None:
        """Give an attribute of a module or class another value."""
        self.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)
