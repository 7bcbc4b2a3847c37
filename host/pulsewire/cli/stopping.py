"""How commands end on a signal."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress


@contextmanager
def _on_sigterm(stop: BaseException) -> Iterator[None]:
    owner = os.getpid()

    def handle(number: int, frame: object) -> None:
        if os.getpid() != owner:  # a forked worker, which has nothing to tidy
            os._exit(128 + number)
        raise stop

    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, handle) if is_main else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def tidy_exit() -> AbstractContextManager[None]:
    """Let SIGTERM unwind the program, so that it leaves no draft behind."""
    return _on_sigterm(SystemExit(128 + signal.SIGTERM))


@contextmanager
def until_stopped() -> Iterator[None]:
    """For work whose normal end is Ctrl-C, or a service manager's SIGTERM."""
    with _on_sigterm(KeyboardInterrupt()), suppress(KeyboardInterrupt):
        yield
