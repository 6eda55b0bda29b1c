"""What stays the same while the services are upgraded: brokers, vehicles, a PSAP and an operator's browser."""
