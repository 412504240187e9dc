"""From a log of visits to a model of one station, checked against that log."""

from procsim.inputs.calibration.calibrating import calibrate
from procsim.inputs.calibration.count_model import CountCalibration
from procsim.inputs.calibration.result import Calibration

__all__ = ["Calibration", "CountCalibration", "calibrate"]
