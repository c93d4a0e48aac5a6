"""`python -m lawn_gym` is the `lawn-gym` command."""

import sys

from lawn_gym.cli import main

if __name__ == "__main__":
    sys.exit(main())
