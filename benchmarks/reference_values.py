"""Checks the course models against values from separate calculations, in long studies.

    python -m benchmarks.reference_values

The exit code is 1 if a mean is over four standard errors from its value, or if four standard
errors are too wide to show a bias.
"""

import math
import sys
import warnings

import procsim as ps
from procsim.errors import ResultWarning
from tests.models.references import CASES


def main() -> int:
    warnings.simplefilter("ignore", ResultWarning)
    misses = 0
    for case, (model, replications, options, references) in CASES.items():
        found = ps.replicate(model, replications=replications, workers=1, **options).replications
        for name, (value, reference_error, sharp) in references.items():
            mean, allowed = found[name].mean(), 4 * math.hypot(found[name].sem(), reference_error)
            agrees = abs(mean - value) <= allowed <= sharp * value
            misses += not agrees
            print(
                f"{case:20}{name:26}{mean:10.5g} for {value:<9.5g}± {allowed:<9.2g}",
                "agrees" if agrees else "MISSES",
            )
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
