"""`python -m procsim` is the `procsim` command."""

import sys

from procsim.cli import main

sys.exit(main())
