"""``python -m rbfcore``."""

import sys

from rbfcore._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
