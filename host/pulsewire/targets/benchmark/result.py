"""A benchmark's figures."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cost:
    """None is what the target cannot measure."""

    target: str
    board: str
    seconds: float
    beats: int
    cycles_per_frame: float | None = None  # every cycle that is not sleep
    cpu_percent: float | None = None
    heap_bytes: int | None = None  # the firmware's code and data
    runtime_heap_bytes: int | None = None  # what the runtime holds before any program runs
    allocated_bytes: int | None = None  # while running
    stages: dict[str, float] = field(default_factory=dict)  # cycles per frame
    times_real_time: float | None = None
    format_version: int = 1
    free_heap_bytes: int | None = None  # left beside the running firmware

    def __str__(self) -> str:
        lines = [f"{self.board} on {self.target}: {self.beats} beats in {self.seconds:g} s"]
        if self.cycles_per_frame is None:
            lines.append(f"{self.times_real_time:,.0f} times real time, on one core")
            return "\n".join([*lines, "For cycles and heap, use --target rp2040."])
        lines += [
            f"{self.cycles_per_frame:,.0f} cycles a frame, {self.cpu_percent:.2f} % of the CPU",
            f"{self.heap_bytes:,} bytes of heap, beside the runtime's {self.runtime_heap_bytes:,}",
        ]
        if self.free_heap_bytes is not None:
            lines.append(f"{self.free_heap_bytes:,} bytes of heap free")
        if self.allocated_bytes is not None:
            lines.append(f"{self.allocated_bytes:,} bytes allocated while running")
        lines += [f"  {name:<14}{cycles:>8,.0f}" for name, cycles in self.stages.items()]
        return "\n".join(lines)
