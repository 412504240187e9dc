"""Distributions, their text form, and named streams of draws."""

from procsim.randomness.distributions import (
    Constant,
    Distribution,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from procsim.randomness.parsing import distribution
from procsim.randomness.streams import Stream
from procsim.randomness.tables import Dice, Discrete, Empirical, Sequence, Uniforms

__all__ = [
    "Constant",
    "Dice",
    "Discrete",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Lognormal",
    "Normal",
    "Sequence",
    "Stream",
    "Triangular",
    "Uniform",
    "Uniforms",
    "Weibull",
    "distribution",
]
