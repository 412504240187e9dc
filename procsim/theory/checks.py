"""The refusals that the formulas share."""

from procsim.errors import InputError, nonnegative, positive

MAX_STATES = 2_000_000


def checked_scale(name: str, value: object) -> float:
    """A rate or a duration, far enough from the ends of floating point to multiply and square."""
    number = positive(name, value)
    if not 1e-30 <= number <= 1e30:
        raise InputError(f"{name} must be from 1e-30 to 1e30, not {number:g}. Change the unit.")
    return number


def checked_scale_or_zero(name: str, value: object) -> float:
    """As `checked_scale`, but 0 is allowed too."""
    return checked_scale(name, value) if nonnegative(name, value) else 0.0


def require_stable(
    system: str, load: float, fix: str = "Add servers, serve faster or lower the arrival rate."
) -> None:
    """Raise `InputError`, naming `system` and the `fix`, if the `load` per server is 1 or more."""
    # The margin catches a load that is 1 on paper, such as 0.3 / (3 × 0.1).
    if load > 1 - 1e-12:
        raise InputError(
            f"{system} is unstable: its load per server is {load:.6g}, and at 1 or more "
            f"the queue grows without bound. {fix}"
        )


def require_few_states(states: float, fix: str) -> None:
    """Raise `InputError`, with the `fix`, if so many `states` would take too long."""
    if states > MAX_STATES:
        raise InputError(
            f"The exact result needs {states:,.0f} states, over the limit of {MAX_STATES:,}. {fix}"
        )
