"""Fit every method to every draw in parallel, and cache each fit so that it is made only once."""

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

from experiments.compare.columns import COLUMNS, GRID_EDGE_COLUMNS, SCORES, edge_columns
from experiments.compare.designs import Draw
from experiments.compare.scoring import Fit, score_draw
from experiments.harness.cache import ResultCache
from experiments.harness.fingerprint import PortableMethod, fingerprint
from experiments.harness.sample import Method, Sample, Truth
from scehg.core.errors import InputError, ScehgWarning
from scehg.core.parallel import parallel_map, single_threaded

# This is about twice what a worker needs, which leaves half of the memory to other programs.
GIGABYTES_PER_WORKER = 1

Task = tuple[Truth, Sequence[Any], int, dict[str, PortableMethod]]


def run_draws(
    draws: Sequence[Draw],
    methods: Mapping[str, Method],
    folder: Path,
    n_jobs: int | None,
    may_fail: Collection[str],
) -> pd.DataFrame:
    """Return a row for each draw, method and true cluster, with the fit's CPU ``seconds`` at the end."""
    run = _Comparison(draws, methods, folder, may_fail)
    if unpicklable := [name for name, method in run.methods.items() if method.pickled is None]:
        _warn(
            f"Method {unpicklable[0]!r} cannot be pickled, and so cannot be sent to other processes. All "
            "methods are therefore fitted on one core."
        )
    elif not all(cache.is_enabled for cache in run.caches.values()) and effective_n_jobs(n_jobs) > 1:
        # Workers from an earlier call may hold data or code that has changed since.
        get_reusable_executor().shutdown()
    with run.bar, single_threaded():
        tasks = run.tasks()
        for fits in (
            map(_fit_task, tasks)
            if unpicklable
            else parallel_map(_fit_task, tasks, worker_count(n_jobs), processes=True)
        ):
            run.record(fits)
    for name in methods:
        method_fits = [fits[name] for fits in run.fits]
        if all(run.is_unexpected_failure(name, fit) for fit in method_fits):
            raise InputError(
                f"Method {name!r} failed on every draw. The other methods' fits are kept. "
                f"Its first failure was:\n{method_fits[0].traceback}"
            )
    return run.table()


def worker_count(n_jobs: int | None) -> int:
    """Return the number of workers. A negative ``n_jobs`` gives no more of them than the memory allows."""
    most = max(1, round(psutil.virtual_memory().total / 2**30 / GIGABYTES_PER_WORKER))
    return min(effective_n_jobs(n_jobs), most) if (n_jobs or 1) < 0 else effective_n_jobs(n_jobs)


class _Comparison:
    """The state of one comparison: which fits are cached, which are under way, and which have failed.

    A fit is cached under the method's fingerprint and a hash of the data that it was given. Cohorts are
    therefore drawn here and not by the workers. That costs little, and however a design is changed or
    renamed, only the fits to new data are made.
    """

    def __init__(
        self, draws: Sequence[Draw], methods: Mapping[str, Method], folder: Path, may_fail: Collection[str]
    ) -> None:
        self.draws, self.may_fail = draws, may_fail
        self.methods = {name: PortableMethod(method) for name, method in methods.items()}
        self.caches = {
            name: ResultCache(folder, fingerprint((score_draw, method))) for name, method in methods.items()
        }
        self.fits: list[dict[str, Fit]] = [{} for _ in draws]
        self.sizes: dict[int, dict[str, int]] = {}
        self.pending: deque[tuple[int, str]] = deque()
        self.warned: set[str] = set()
        self.bar = tqdm(total=len(draws), desc="Draws", delay=2, leave=False)
        for name in (name for name, cache in self.caches.items() if not cache.is_enabled):
            print(f"We cannot tell whether method {name!r} has changed, so it is fitted again on every run.")

    def tasks(self) -> Iterator[Task]:
        """Yield the draws that lack a fit, ordered by replication so that the estimated time holds."""
        for index in sorted(range(len(self.draws)), key=lambda index: self.draws[index].replication):
            truth, sample = self.draws[index].simulate()
            self.sizes[index] = {"n_k": round(len(sample) / sample.n_clusters), "p": sample[0].shape[1]}
            key = _hash_data(truth, sample)
            self.fits[index] = {name: fit for name, cache in self.caches.items() if (fit := cache.get(key))}
            if missing := {
                name: method for name, method in self.methods.items() if name not in self.fits[index]
            }:
                self.pending.append((index, key))
                yield truth, sample.series, sample.random_state, missing
            else:
                self.bar.update()

    def record(self, fits: dict[str, Fit]) -> None:
        """Record and cache the fits of the oldest task that is still pending."""
        index, key = self.pending.popleft()
        self.fits[index] |= fits
        self.bar.update()
        for name, fit in fits.items():
            if fit.external_input and self.caches[name].is_enabled:
                self.caches[name].disable()
                print(f"Method {name!r} {fit.external_input}, so it is fitted again on every run.")
            # Other failures, such as running out of memory, may not recur, so they are not cached.
            if fit.is_numerical or not fit.traceback:
                self.caches[name].put(key, fit)
            self._warn_of_failure(name, index)

    def is_unexpected_failure(self, name: str, fit: Fit) -> bool:
        """Return whether a fit failed, other than by a numerical failure that the caller expects."""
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
        table = table.reindex(columns=[*COLUMNS, *edge_columns({*GRID_EDGE_COLUMNS, *table}), "seconds"])
        return table.astype(dict.fromkeys(SCORES, float)).round(6)

    def _warn_of_failure(self, name: str, index: int) -> None:
        if name not in self.warned and self.is_unexpected_failure(name, fit := self.fits[index][name]):
            self.warned.add(name)
            design, replication, _ = self.draws[index]
            _warn(
                f"Method {name!r} failed on replication {replication} of design {design.name!r}. The column "
                f"status lists all its failures. This one was:\n{fit.traceback}"
            )


def _fit_task(task: Task) -> dict[str, Fit]:
    truth, series, random_state, methods = task
    sample = Sample(series, int(truth.labels.max()) + 1, random_state)
    return score_draw(truth, sample, {name: portable.method for name, portable in methods.items()})


def _hash_data(truth: Truth, sample: Sample) -> str:
    digest = hashlib.sha256(repr((sample.random_state, [series.shape for series in sample])).encode())
    for array in (*sample, truth.labels, () if truth.graphs is None else truth.graphs):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()[:32]


def _warn(message: str) -> None:
    warnings.warn(message, ScehgWarning, stacklevel=3)
