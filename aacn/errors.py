"""What can go wrong that is not a bug. Which error is raised decides between refusing and retrying."""


class InputError(Exception):
    """A file, setting or argument cannot be used. The message names the place, the cause and, if any, the cure."""


class UnavailableError(Exception):
    """A broker, store or peer did not confirm. The work may or may not have been done, so repeat it."""


class NotFoundError(InputError):
    """What was asked for does not exist."""


class RefusedError(InputError):
    """The request is well formed, but cannot be granted as things stand."""


class InputNotice(UserWarning):
    """An input was used, but not quite as it stands. The commands print these on standard error."""
