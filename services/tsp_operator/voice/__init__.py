"""The operator's part in a voice call. The audio itself never passes through this service."""
