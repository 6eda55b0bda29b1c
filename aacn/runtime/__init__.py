"""What every process needs to run: settings, TLS, retries, logs, health and metrics."""
