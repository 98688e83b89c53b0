"""Cache results on disk, so that an interrupted study resumes where it stopped.

A result is reused only if the code and the settings that produced it are unchanged.
"""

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


class ResultCache:
    """A folder of results from one version of the code, with one file for each task.

    ``key`` identifies that version. If it is None, nothing is cached.
    """

    def __init__(self, folder: Path, key: str | None) -> None:
        self.folder = folder / str(key)
        self.is_enabled = key is not None and not (self.folder / "closed").exists()

    def get(self, task: str) -> Any:
        """Return the cached result, or None if there is none or a crash has damaged it."""
        try:
            return pickle.loads((self.folder / f"{task}.pickle").read_bytes()) if self.is_enabled else None
        except (FileNotFoundError, EOFError, pickle.UnpicklingError):
            return None

    def put(self, task: str, result: object) -> None:
        if self.is_enabled:
            write_atomically(self.folder / f"{task}.pickle", pickle.dumps(result))

    def disable(self) -> None:
        """Delete these results and cache none in later runs, because they depend on more than the key."""
        self.is_enabled = False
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
    """Return ``[function(task) for task in tasks]``, computing in parallel the results not yet cached.

    Results are cached in ``folder`` under the `fingerprint` of ``function``, which must not return None. A
    task must hold everything besides code that its result depends on, such as settings, seed and data. Only
    this process uses ``folder``, so the workers need no shared disk. The other arguments are those of
    `scehg.core.parallel.parallel_map`.
    """
    tasks = list(tasks)
    store, names = ResultCache(folder, fingerprint(function)), list(map(joblib.hash, tasks))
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
