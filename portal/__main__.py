"""`python -m portal` is the `nodal-mis` command. The supervisor starts its children with it."""

import sys

from portal.cli import main

sys.exit(main())
