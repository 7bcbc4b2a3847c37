"""The log's size and free space, in the words that ``flash`` and ``doctor`` share."""


def free_hours(free_bytes: int, hourly_bytes: int) -> str:
    """``hourly_bytes`` is what the build logs at 70 bpm. The hours are rounded down."""
    hours = 10 * free_bytes // hourly_bytes / 10
    return f"the log has room for about {hours:.1f} hours at 70 bpm"


def kib(size_bytes: int) -> str:
    """A log's size, rounded up so that a short one is not nothing."""
    return f"{-(-size_bytes // 1024)} KiB"
