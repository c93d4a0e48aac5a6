"""The scripts import each other from this folder, also when one is run with `python -m`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
