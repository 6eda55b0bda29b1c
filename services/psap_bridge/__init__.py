"""Gets each notification to its PSAP, whatever fails."""

import aacn  # noqa: F401  (it serves the old paths of the modules that have moved)
