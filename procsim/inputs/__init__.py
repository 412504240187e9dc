"""Users' own data: reading tables, fitting distributions, and calibrating a model to a log."""

from procsim.inputs.calibration import Calibration, CountCalibration, calibrate
from procsim.inputs.fitting import Fit, fit
from procsim.inputs.readers import Values, read_distribution, read_replay, read_values

__all__ = [
    "Calibration",
    "CountCalibration",
    "Fit",
    "Values",
    "calibrate",
    "fit",
    "read_distribution",
    "read_replay",
    "read_values",
]
