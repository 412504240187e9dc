"""From runs to answers: replication, warm-up, comparison, sizing and validation."""

from procsim.analysis.comparison import Comparison, compare
from procsim.analysis.folder import load
from procsim.analysis.optimization import optimize
from procsim.analysis.optimum import Optimum
from procsim.analysis.replication import Interrupted, replicate
from procsim.analysis.rostering import Roster, roster
from procsim.analysis.runs import Run, simulate
from procsim.analysis.sensitivities import Sensitivity, sensitivity
from procsim.analysis.sizing import Sizing, size
from procsim.analysis.study import Study
from procsim.analysis.validation import Validation, validate

__all__ = [
    "Comparison",
    "Interrupted",
    "Optimum",
    "Roster",
    "Run",
    "Sensitivity",
    "Sizing",
    "Study",
    "Validation",
    "compare",
    "load",
    "optimize",
    "replicate",
    "roster",
    "sensitivity",
    "simulate",
    "size",
    "validate",
]
