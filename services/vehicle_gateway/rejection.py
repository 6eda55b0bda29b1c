"""The one way in which a decoder refuses a message."""


class RejectedError(Exception):
    """The message cannot be read as a call at all. `cause` is a fixed name, fit for a metric's label."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(f"{cause}: {detail}")
        self.cause = cause
        self.detail = detail
