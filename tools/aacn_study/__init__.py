"""Fitting and checking injury models on labelled crashes. Needs the extra `study`."""

import aacn  # noqa: F401  (it serves the old paths of the modules that have moved)
