"""One SIP call at the simulated PSAP: its signalling, its audio, and what the call taker does with it."""
