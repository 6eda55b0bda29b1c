"""Searching the history without reading every incident.

The catalogue has a line of searchable text for each incident. It rests on one invariant: an incident that was opened
after the catalogue's floor either is in the listing of changes, or has its present text in a line. The store puts it
in that listing with every write, and only the indexer takes it out, in the same step that files its line.

A line is only a lead, which may be out of date. The record itself decides whether an incident is found.
"""
