"""What every service needs to run: settings, logs, health, metrics and a clean stop."""
