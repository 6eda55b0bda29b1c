"""The PSAP's side of a voice call. No delivery waits for anything here."""
