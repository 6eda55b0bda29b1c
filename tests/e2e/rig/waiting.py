import time

DEADLINE_S = 40


def eventually(condition, what, deadline_s=DEADLINE_S):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {deadline_s} s for {what}"
        time.sleep(0.02)
    return value
