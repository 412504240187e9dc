"""Fitting a distribution to observed durations."""

from procsim.inputs.fitting.choice import Fit, fit

__all__ = ["Fit", "fit"]
