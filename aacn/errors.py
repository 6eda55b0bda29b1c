"""The two kinds of failure that are not bugs. Which one is raised decides between refusing and retrying."""


class InputError(Exception):
    """A file, setting or argument cannot be used. The message names the place, the cause and, if any, the cure."""


class UnavailableError(Exception):
    """A broker, store or peer did not confirm. The work may or may not have been done, so repeat it."""
