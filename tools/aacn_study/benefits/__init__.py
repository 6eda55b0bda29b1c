"""Whom AACN could help, and how many lives it would save in a year. NHTSA's 2019 report, section IV."""

from aacn_study.benefits.study import FACTORS, Bounds, Population, adjusted

__all__ = ["FACTORS", "Bounds", "Population", "adjusted"]
