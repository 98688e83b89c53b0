"""The peak memory of a run, summed over all of its processes."""

import threading
from contextlib import suppress
from typing import Self

import psutil

SECONDS_BETWEEN_SAMPLES = 0.5


class PeakMemory:
    """Inside a ``with`` block, ``gigabytes`` follows the largest sum of resident memory so far.

    Libraries that processes share are counted once for each, so the true need is somewhat lower.
    """

    def __enter__(self) -> Self:
        self.gigabytes, self._done = 0.0, threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._watcher.join()

    def _watch(self) -> None:
        own = psutil.Process()
        while not self._done.wait(SECONDS_BETWEEN_SAMPLES):
            total = 0
            for process in own, *own.children(recursive=True):
                with suppress(psutil.Error):  # it has just ended
                    total += process.memory_info().rss
            self.gigabytes = max(self.gigabytes, total / 1e9)
