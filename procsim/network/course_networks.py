"""The structure of a model, where it is known."""

from procsim.engine import Model
from procsim.models.kinds import interface_of
from procsim.network.description import Network


def network_of(model: Model) -> Network | None:
    """Short for `interface_of(model).network`."""
    return interface_of(model).network


def is_data(model: Model) -> bool:
    """Short for `interface_of(model).is_data`."""
    return interface_of(model).is_data
