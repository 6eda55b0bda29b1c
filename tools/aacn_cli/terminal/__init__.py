"""Showing things on a terminal: safe text, plain words and progress."""

from aacn_cli.terminal.text import printable

__all__ = ["printable"]
