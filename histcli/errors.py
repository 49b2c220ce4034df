"""The errors whose message is meant for the user."""

import errno


class HistError(ValueError):
    """One image cannot be read, enhanced or written. The message gives the cause and the way out."""


class UsageError(HistError):
    """The options or the plan are wrong, whatever the images hold."""


def describe(error: BaseException) -> str:
    """One line on any failure, so that no traceback reaches the user."""
    if isinstance(error, HistError):
        return str(error)
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return "not enough memory; lower --jobs, or use a smaller image"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return " ".join(f"{type(error).__name__}: {error}".split())
