"""Resumable work: results kept on disk under the code and the settings that made them."""

import pickle
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import joblib

from experiments.harness.fingerprint import fingerprint
from experiments.harness.paths import write_atomically
from scehg.core.parallel import parallel_map

Task = TypeVar("Task")
Result = TypeVar("Result")


class Store:
    """The results of one version of the code, one file a task. Without a ``key`` it keeps nothing."""

    def __init__(self, folder: Path, key: str | None) -> None:
        self.folder = folder / str(key)
        self.is_open = key is not None and not (self.folder / "closed").exists()

    def get(self, task: str) -> Any:
        """The stored result, or None if there is none or a crash has damaged it."""
        try:
            return pickle.loads((self.folder / f"{task}.pickle").read_bytes()) if self.is_open else None
        except (FileNotFoundError, EOFError, pickle.UnpicklingError):
            return None

    def put(self, task: str, result: object) -> None:
        if self.is_open:
            write_atomically(self.folder / f"{task}.pickle", pickle.dumps(result))

    def close(self) -> None:
        """Forget these results and keep none in later runs, because the key does not determine them."""
        self.is_open = False
        shutil.rmtree(self.folder, ignore_errors=True)
        write_atomically(self.folder / "closed", "")


def cached_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    folder: Path,
    *,
    n_jobs: int | None = None,
    progress: str | None = None,
    processes: bool = True,
) -> list[Result]:
    """``[function(task) for task in tasks]``, in parallel, computing only what ``folder`` does not hold.

    Parameters
    ----------
    function
        Its `fingerprint` names the results. It must not return None.
    tasks
        Each holds all that its result depends on besides the code: settings, random state, data.
    folder
        Only this process reads and writes it, so workers need no shared disk.
    n_jobs, progress, processes
        As in `scehg.core.parallel.parallel_map`.
    """
    tasks = list(tasks)
    store, names = Store(folder, fingerprint(function)), list(map(joblib.hash, tasks))
    results = list(map(store.get, names))
    missing = [index for index, result in enumerate(results) if result is None]
    if missing:
        computed = parallel_map(
            function, [tasks[i] for i in missing], n_jobs=n_jobs, progress=progress, processes=processes
        )
        for index, result in zip(missing, computed, strict=True):
            store.put(names[index], result)
            results[index] = result
    return results
