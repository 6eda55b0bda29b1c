"""Fitting and checking injury models on labelled crashes. Needs the extra `study`."""
