"""Gets each notification to its PSAP, whatever fails."""
