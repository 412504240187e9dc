"""The one door from the layers below into `report`: what `.plot()` and `.animate()` call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from procsim.analysis.result import RECORDS
from procsim.report.animation import Animation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Animation", "plot"]


def plot(
    source: object, kind: "str | Callable[..., Axes] | None", *args: object, **options: Any
) -> "Axes":
    """Draw a result or a recorder. Without a `kind`, draw its stock, or else its first level."""
    from procsim.report.plots import draw  # it imports matplotlib, which an animation can spare

    return draw(source, RECORDS if kind is None else kind, *args, **options)
