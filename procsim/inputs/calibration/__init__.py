"""From a log of visits to a model of one station, checked against that log."""

from procsim.inputs.calibration.count_model import CountCalibration
from procsim.inputs.calibration.result import Calibration
from procsim.inputs.calibration.steps import calibrate

__all__ = ["Calibration", "CountCalibration", "calibrate"]
