"""A simulated fleet as a load test: plan the crashes, send them from worker processes, reconcile what arrives."""
