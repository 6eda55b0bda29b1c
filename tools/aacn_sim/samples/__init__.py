"""Made-up files to try the commands on. They are the same on every run, and making them needs no extra."""

from aacn_sim.samples.catalogue import Sample, all_samples

__all__ = ["Sample", "all_samples"]
