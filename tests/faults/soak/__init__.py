"""A long run of calls, paced by the stack, with faults throughout."""
