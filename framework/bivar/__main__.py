"""`python -m bivar` is the `bivar` command."""

import sys

from bivar._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
