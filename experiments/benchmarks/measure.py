"""Measure time and peak memory. This uses only the standard library, so as to add little memory itself."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One measurement. `peer_seconds` and `peer_gigabytes` are the peer's for the same work."""

    work: str
    seconds: float | None = None
    peer: str = ""
    peer_seconds: float | None = None
    gigabytes: float | None = None
    outcome: str = ""
    peer_gigabytes: float | None = None


def timed(work: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """Repeat ``work`` until ``budget`` seconds have passed, and return its best wall time and its result."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def measure_in_new_process(function: Callable[..., Row], *arguments: Any) -> Row:
    """Measure in a new process, and add its peak resident memory, libraries and data included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def time_command(work: str, *arguments: object) -> Row:
    """Time a ``scehg`` command from start to exit, and keep the line that says what it found."""
    line = [sys.executable, "-m", "scehg", *map(str, arguments)]
    seconds, done = timed(lambda: subprocess.run(line, capture_output=True, text=True, check=True))
    findings = [text for text in done.stdout.splitlines() if "SCEHG found" in text]
    return Row(work, seconds, outcome=" ".join(findings))


def peak_gigabytes() -> float:
    """Return the peak resident memory of this process, or of a finished child if that was larger."""
    import resource  # Windows has no such module, but must be able to import this file to draw the figures.

    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if (status := Path("/proc/self/status")).exists():  # on Linux, ru_maxrss starts at the parent's peak
        peak = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return max(peak, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * unit / 1e9


def _with_peak(function: Callable[..., Row], *arguments: Any) -> Row:
    return function(*arguments)._replace(gigabytes=peak_gigabytes())
