"""Fitting a distribution to observed durations."""

from procsim.inputs.fitting.choice import fit
from procsim.inputs.fitting.result import Fit

__all__ = ["Fit", "fit"]
