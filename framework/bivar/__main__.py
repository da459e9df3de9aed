"""`python -m bivar` is the `bivar` command."""

import sys

from bivar._cli.main import console

if __name__ == "__main__":
    sys.exit(console())
