"""What course.py runs for the authors' commands."""

import sys
from pathlib import Path

from .commands import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1], [Path(name) for name in sys.argv[2:]], Path.cwd()))
