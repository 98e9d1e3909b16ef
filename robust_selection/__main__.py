import sys

from robust_selection.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
