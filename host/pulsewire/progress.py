"""How long work tells its caller how far it has got."""

from collections.abc import Callable

Progress = Callable[[float], None]  # called with the share of the work done


def unwatched(share: float) -> None:
    """Progress that nobody is shown."""


def one_of(progress: Progress, done: int, count: int) -> Progress:
    """The progress of one of ``count`` equal parts, of which ``done`` come before it."""
    return lambda share: progress((done + share) / count)
