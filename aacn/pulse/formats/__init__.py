"""The kinds of file that hold a crash pulse. Only `aacn.pulse.files` imports them, so the crash path never does."""
