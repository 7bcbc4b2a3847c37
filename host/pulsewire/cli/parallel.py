"""Shares a command's recordings among processes, and prints as if they ran in turn."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

from pulsewire.cli.display import say
from pulsewire.cli.folders import Figures, Job, RunOne, attempt, attempt_each
from pulsewire.errors import InputError, PulsewireError

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def one_thread_each() -> None:
    """Call before importing numpy. The matrices are small, so its threads would fight --jobs."""
    if "numpy" not in sys.modules:
        for name in _BLAS_THREADS:
            os.environ.setdefault(name, "1")


def _guarded(run_one: RunOne, job: Job) -> Figures:
    """In a batch, whatever one file does is only that file's failure."""
    from pulsewire.analysis.cohort import failed

    try:
        return run_one(job)
    except Exception as error:
        if not job.title or isinstance(error, PulsewireError | BrokenPipeError):
            raise
        raise InputError(failed(Path(job.file), error).reason) from error


def _captured(job: Job, run_one: RunOne) -> tuple[Figures, str, str]:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        return attempt(job, run_one), out.getvalue(), err.getvalue()


def attempt_all(jobs: Sequence[Job], run_one: RunOne, processes: int) -> list[Figures]:
    """As ``attempt_each``. Not even a killed worker loses the records that were done."""
    from pulsewire.analysis.cohort import failed, pool

    run_one = partial(_guarded, run_one)
    with pool(processes, None, max(len(jobs), 1)) as workers:
        if workers is None:
            return attempt_each(jobs, run_one)
        futures = [workers.submit(_captured, job, run_one) for job in jobs]
        records = []
        for number, (job, future) in enumerate(zip(jobs, futures, strict=True), 1):
            say(f"[{number}/{len(jobs)}] {job.file}")
            try:
                record, out, err = future.result()
            except Exception as error:
                name, _, reason = failed(Path(job.file), error)
                record, out, err = (
                    {"name": name, "path": job.file, "status": 2, "error": reason},
                    "",
                    "",
                )
            print(err, end="", file=sys.stderr)
            print(out, end="", flush=True)
            if record["error"]:
                say(f"pulsewire: {record['error']}")
            records.append(record)
    return records
