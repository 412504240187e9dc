"""Exact queueing results, under the names that a simulation gives its measures."""

from procsim.theory.abandonment import erlang_a
from procsim.theory.constant_service import mdc
from procsim.theory.erlang import erlang_b, erlang_c
from procsim.theory.from_empty import transient
from procsim.theory.general_service import allen_cunneen, mg1, mg1_priority
from procsim.theory.lindley import first_waits
from procsim.theory.markovian import mmc, state_probabilities
from procsim.theory.networks import jackson
from procsim.theory.population import finite_source

__all__ = [
    "allen_cunneen",
    "erlang_a",
    "erlang_b",
    "erlang_c",
    "finite_source",
    "first_waits",
    "jackson",
    "mdc",
    "mg1",
    "mg1_priority",
    "mmc",
    "state_probabilities",
    "transient",
]
