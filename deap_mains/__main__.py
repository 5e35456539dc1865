"""`python -m deap_mains` is the deap-mains command."""

import sys

from .cli import main

sys.exit(main())
