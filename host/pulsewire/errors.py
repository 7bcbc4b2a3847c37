"""Failures that have a message for the user, and the exit status that goes with each."""


class PulsewireError(Exception):
    """A failure whose text names the cause and needs no traceback."""

    exit_status = 1


class InputError(PulsewireError):
    """Bad input or usage."""

    exit_status = 2


class LinkError(PulsewireError):
    """The board could not be reached, or stopped answering."""
