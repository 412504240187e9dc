"""The kinds of number that the course models take. `Model` runs each one's check."""

from typing import Annotated, Literal

from procsim.errors import nonnegative, positive, probability, whole, whole_or_inf


def _places(name: str, value: object) -> float:
    return whole_or_inf(name, value, 0)


Count = Annotated[int, whole]
Servers = Annotated[float, whole_or_inf]
Room = Annotated[float, _places]
Positive = Annotated[float, positive]
Amount = Annotated[float, nonnegative]
Probability = Annotated[float, probability]
Discipline = Literal["fifo", "lifo", "random", "priority", "sjf", "ps"]

# Fields that a course model gained after its release, with their defaults. A saved study that
# lacks one had the default. They are keyword-only, so that a subclass's fields keep their places.
ADDED = {"draw_at": "arrival"}
