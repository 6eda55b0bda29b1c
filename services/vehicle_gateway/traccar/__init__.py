"""The adapter for Traccar's event forwarding, and so for every tracker that Traccar reads."""
