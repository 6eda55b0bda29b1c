"""Table 7 in words, for a PSAP that takes only voice."""
