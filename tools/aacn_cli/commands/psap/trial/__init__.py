"""aacn psap test: one test call, and what it shows of a PSAP."""
