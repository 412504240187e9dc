"""A table as a list of values, as customers to replay, or as a distribution."""

from procsim.inputs.readers.values import Values, read_distribution, read_replay, read_values

__all__ = ["Values", "read_distribution", "read_replay", "read_values"]
