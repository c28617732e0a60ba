"""`python -m pyomo_drp` is the `pyomo-drp` command."""

import sys

from pyomo_drp.cli import main

if __name__ == "__main__":
    sys.exit(main())
