"""What can go wrong with a call. A wrong argument raises Python's own errors, before anything is sent."""

import warnings


class ResidexError(Exception):
    """The server could not be reached, refused a call, or a job failed."""


class Unreachable(ResidexError):
    """Nothing answers at the address, or the server stayed away for longer than `reconnect`."""


class Refused(ResidexError):
    """The server said no. `code` is the gRPC status, such as "PERMISSION_DENIED"."""

    def __init__(self, message: str, code: str = "UNKNOWN") -> None:
        super().__init__(message)
        self.code = code


class JobWarning(UserWarning):
    """A reason for caution about a job's figures or files."""


# Python would show a text only once, and so pass over the same warning from next year's job.
warnings.filterwarnings("always", category=JobWarning, append=True)
