"""A table as a list of values, as customers to replay, or as a distribution."""

from procsim.inputs.readers.frequencies import read_distribution
from procsim.inputs.readers.replay import read_replay
from procsim.inputs.readers.values import Values, read_values

__all__ = ["Values", "read_distribution", "read_replay", "read_values"]
