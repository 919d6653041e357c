"""The `isac` program."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the program on this process's arguments, and returns its exit status."""
    # Python's handler would not run until the program had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_program(["isac", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
