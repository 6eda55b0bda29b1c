"""The aacn command and the embedded stack."""

import aacn  # noqa: F401  (it serves the old paths of the modules that have moved)
