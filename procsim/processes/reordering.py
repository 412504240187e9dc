"""Policies for replenishing a stock."""

from collections.abc import Callable

from procsim.engine import Stock
from procsim.errors import InputError
from procsim.monitoring.window import TIE


def reorder(
    stock: Stock,
    point: float,
    lead_time: Callable[[], float],
    *,
    lot: float | None = None,
    up_to: float | None = None,
) -> None:
    """If the stock's position is at or below `point`, order one `lot`, or enough to reach `up_to`.

    Call it after each demand for continuous review, or once a period for periodic review.
    `lead_time()` gives the time until the order comes.

    >>> import procsim as ps
    >>> shelf = Stock(ps.Simulation(), 2)
    >>> reorder(shelf, 5, lambda: 4, up_to=20)
    >>> shelf.on_order
    18.0
    """
    if (lot is None) == (up_to is None):
        raise InputError("reorder takes either lot= or up_to=.")
    if up_to is not None and up_to <= point:
        raise InputError(f"up_to ({up_to:g}) must be above the reorder point ({point:g}).")
    if stock.position <= point + TIE * abs(point):
        amount = (lot or 0) if up_to is None else up_to - stock.position
        stock.order(amount, lead_time())
