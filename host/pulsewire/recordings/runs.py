"""A run of a board's log: the time from a power-up to the last thing that it logged."""

from typing import NamedTuple

DAY_S = 86_400


class Run(NamedTuple):
    """Its times are on the file's clock, where the time between two runs means nothing."""

    number: int
    start_s: float
    end_s: float
    zero_s: float  # of its own clock, which is its start unless only a part was read
    midnight_s: float | None = None  # the last before ``zero_s``; None without a time of day
    day: str = ""  # that starts at that midnight, and the offset from UTC, as far as they are known

    @property
    def label(self) -> str:
        return f"run {self.number}"

    def time_of_day(self, time_s: float) -> str:
        """Hours and minutes, or nothing if the run has no time of day."""
        if self.midnight_s is None:
            return ""
        minutes = int((time_s - self.midnight_s + 0.01) % DAY_S // 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
