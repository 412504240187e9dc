"""Users' own data: reading tables, fitting distributions, and calibrating a model to a log."""

from procsim.inputs.readers import Values, read_distribution, read_replay, read_values

__all__ = ["Values", "read_distribution", "read_replay", "read_values"]
