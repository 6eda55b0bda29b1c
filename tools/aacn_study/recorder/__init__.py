"""What a recorder's delta-V does to a model that was fitted to investigators'."""

from aacn_study.recorder.pairs import read_pairs
from aacn_study.recorder.study import Comparison, compare

__all__ = ["Comparison", "compare", "read_pairs"]
