"""Showing other people's text on a terminal."""


def printable(text: str) -> str:
    """A vehicle chooses some of what we print, and must not get to steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)
