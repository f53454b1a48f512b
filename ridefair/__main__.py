"""`python -m ridefair`."""

import sys

from ridefair.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
