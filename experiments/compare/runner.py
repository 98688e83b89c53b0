"""Fit every method to every draw, in parallel, and keep each fit so that it is made only once."""

import hashlib
import warnings
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from joblib import effective_n_jobs
from joblib.externals.loky import get_reusable_executor
from tqdm import tqdm

from experiments.compare.columns import COLUMNS, SCORES, TUNED, edge_columns
from experiments.compare.designs import Draw
from experiments.compare.scoring import Fit, score_draw
from experiments.harness.cache import Store
from experiments.harness.fingerprint import Portable, fingerprint
from experiments.harness.sample import Method, Sample, Truth
from scehg.core.errors import InputError, ScehgWarning
from scehg.core.parallel import parallel_map, single_threaded

GIGABYTES_A_WORKER = 1  # about twice what one needs, which leaves half of the memory to everything else

Task = tuple[Truth, Sequence[Any], int, dict[str, Portable]]


def run_draws(
    draws: Sequence[Draw],
    methods: Mapping[str, Method],
    folder: Path,
    n_jobs: int | None,
    may_fail: Collection[str],
) -> pd.DataFrame:
    """Return a row for each draw, method and true cluster, with the fit's CPU ``seconds`` at the end."""
    run = _Run(draws, methods, folder, may_fail)
    if stuck := [name for name, method in run.methods.items() if method.packed is None]:
        _warn(f"Method {stuck[0]!r} cannot be pickled, so all methods are fitted here, on one core.")
    elif not all(store.is_open for store in run.stores.values()) and effective_n_jobs(n_jobs) > 1:
        get_reusable_executor().shutdown()  # earlier workers may remember what has changed since
    with run.bar, single_threaded():
        tasks = run.tasks()
        for fits in (
            map(_work, tasks) if stuck else parallel_map(_work, tasks, affordable(n_jobs), processes=True)
        ):
            run.keep(fits)
    for name in methods:
        own = [fits[name] for fits in run.fits]
        if all(run.is_fault(name, fit) for fit in own):
            raise InputError(
                f"Method {name!r} failed on every draw. The other methods' fits are kept. "
                f"Its first failure was:\n{own[0].traceback}"
            )
    return run.table()


def affordable(n_jobs: int | None) -> int:
    """The number of workers. "All cores" means no more of them than the memory allows."""
    most = max(1, round(psutil.virtual_memory().total / 2**30 / GIGABYTES_A_WORKER))
    return min(effective_n_jobs(n_jobs), most) if (n_jobs or 1) < 0 else effective_n_jobs(n_jobs)


class _Run:
    """A fit is stored under the method's fingerprint and a digest of the very data that it was given.

    Cohorts are therefore drawn here and not by the workers. That costs little, and however a design is
    changed or renamed, only the fits to new data are made.
    """

    def __init__(
        self, draws: Sequence[Draw], methods: Mapping[str, Method], folder: Path, may_fail: Collection[str]
    ) -> None:
        self.draws, self.may_fail = draws, may_fail
        self.methods = {name: Portable(method) for name, method in methods.items()}
        self.stores = {
            name: Store(folder, fingerprint((score_draw, method))) for name, method in methods.items()
        }
        self.fits: list[dict[str, Fit]] = [{} for _ in draws]
        self.sizes: dict[int, dict[str, int]] = {}
        self.sent: deque[tuple[int, str]] = deque()
        self.warned: set[str] = set()
        self.bar = tqdm(total=len(draws), desc="Draws", delay=2, leave=False)
        for name in (name for name, store in self.stores.items() if not store.is_open):
            print(f"There is no telling whether {name!r} has changed, so it is fitted again on every run.")

    def tasks(self) -> Iterator[Task]:
        """The draws that lack a fit. They go replication by replication, so that the bar's estimate holds."""
        for index in sorted(range(len(self.draws)), key=lambda index: self.draws[index].replication):
            truth, sample = self.draws[index].simulate()
            self.sizes[index] = {"n_k": round(len(sample) / sample.n_clusters), "p": sample[0].shape[1]}
            key = _digest(truth, sample)
            self.fits[index] = {name: fit for name, store in self.stores.items() if (fit := store.get(key))}
            if missing := {name: own for name, own in self.methods.items() if name not in self.fits[index]}:
                self.sent.append((index, key))
                yield truth, sample.series, sample.random_state, missing
            else:
                self.bar.update()

    def keep(self, fits: dict[str, Fit]) -> None:
        """Take the fits of the oldest task that was sent."""
        index, key = self.sent.popleft()
        self.fits[index] |= fits
        self.bar.update()
        for name, fit in fits.items():
            if fit.outside and self.stores[name].is_open:
                self.stores[name].close()
                print(f"Method {name!r} {fit.outside}, so it is fitted again on every run.")
            if fit.is_numerical or not fit.traceback:  # another failure, such as a full memory, may pass
                self.stores[name].put(key, fit)
            self._warn_of_failure(name, index)

    def is_fault(self, name: str, fit: Fit) -> bool:
        return bool(fit.traceback) and not (fit.is_numerical and name in self.may_fail)

    def table(self) -> pd.DataFrame:
        rows = []
        for index, (design, replication, _) in enumerate(self.draws):
            cell = {"design": design.name, "scenario": design.scenario, "replication": replication}
            for name in self.methods:
                self._warn_of_failure(name, index)
                rows += [
                    cell | self.sizes[index] | {"method": name} | row for row in self.fits[index][name].rows
                ]
        table = pd.DataFrame(rows)
        table = table.reindex(columns=[*COLUMNS, *edge_columns({*TUNED, *table}), "seconds"])
        return table.astype(dict.fromkeys(SCORES, float)).round(6)

    def _warn_of_failure(self, name: str, index: int) -> None:
        if name not in self.warned and self.is_fault(name, fit := self.fits[index][name]):
            self.warned.add(name)
            design, replication, _ = self.draws[index]
            _warn(
                f"Method {name!r} failed on replication {replication} of design {design.name!r}. The column "
                f"status lists all its failures. This one was:\n{fit.traceback}"
            )


def _work(task: Task) -> dict[str, Fit]:
    truth, series, random_state, methods = task
    sample = Sample(series, int(truth.labels.max()) + 1, random_state)
    return score_draw(truth, sample, {name: own.method for name, own in methods.items()})


def _digest(truth: Truth, sample: Sample) -> str:
    digest = hashlib.sha256(repr((sample.random_state, [series.shape for series in sample])).encode())
    for array in (*sample, truth.labels, () if truth.graphs is None else truth.graphs):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()[:32]


def _warn(message: str) -> None:
    warnings.warn(message, ScehgWarning, stacklevel=3)
