"""From a log of visits to a model of one station, checked against that log."""

from procsim.inputs.calibration.calibrating import calibrate
from procsim.inputs.calibration.result import BaseCalibration, Calibration, CountCalibration

__all__ = ["BaseCalibration", "Calibration", "CountCalibration", "calibrate"]
