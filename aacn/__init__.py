"""The library that the services and tools share."""
