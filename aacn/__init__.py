"""The library that the services and tools share."""

from aacn import moved

moved.install()
