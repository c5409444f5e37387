"""``python -m gr_bec_learn`` is ``bec-learn``."""

import sys

from gr_bec_learn.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
