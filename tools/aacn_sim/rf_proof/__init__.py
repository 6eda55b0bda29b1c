"""Synthetic crash tests whose truth is known. Only `tally` knows of the judge that they test."""
