"""Clocks and memory gauges. Only the standard library, so that measuring adds no memory of its own."""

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
    """The best wall time of as many runs as fit in `budget` seconds, and the result."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def isolated(function: Callable[..., Row], *arguments: Any) -> Row:
    """Measure in a new process, and add its peak resident memory, libraries and data included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def command(work: str, *arguments: object) -> Row:
    """Time the command line from start to exit; the outcome is its finding."""
    line = [sys.executable, "-m", "scehg", *map(str, arguments)]
    seconds, done = timed(lambda: subprocess.run(line, capture_output=True, text=True, check=True))
    findings = [text for text in done.stdout.splitlines() if "SCEHG found" in text]
    return Row(work, seconds, outcome=" ".join(findings))


def peak_gigabytes() -> float:
    """The peak resident memory of this process, or of a finished child if that was larger."""
    import resource  # Windows lacks it, and needs this module to draw the figures

    unit = 1 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if (status := Path("/proc/self/status")).exists():  # on Linux, ru_maxrss starts at the parent's peak
        own = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * unit / 1e9


def _with_peak(function: Callable[..., Row], *arguments: Any) -> Row:
    return function(*arguments)._replace(gigabytes=peak_gigabytes())
