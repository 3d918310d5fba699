"""`python -m childasr`."""

import sys

from childasr.cli import main

sys.exit(main())
