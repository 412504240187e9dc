"""Distributions, their text form, and named streams of draws."""

from procsim.randomness.counts import Geometric, Integers, Poisson
from procsim.randomness.distributions import (
    Beta,
    Constant,
    Distribution,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Pareto,
    Triangular,
    Uniform,
    Weibull,
)
from procsim.randomness.mixture import Mixture
from procsim.randomness.parsing import distribution
from procsim.randomness.streams import Stream
from procsim.randomness.tables import Dice, Discrete, Empirical, Sequence, Uniforms

__all__ = [
    "Beta",
    "Constant",
    "Dice",
    "Discrete",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "Integers",
    "Lognormal",
    "Mixture",
    "Normal",
    "Pareto",
    "Poisson",
    "Sequence",
    "Stream",
    "Triangular",
    "Uniform",
    "Uniforms",
    "Weibull",
    "distribution",
]
