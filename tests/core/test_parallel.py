import os
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import scehg
from scehg import SCEHG, InputError, simulate_cohort, use_scheduler
from scehg.core.parallel import parallel_map


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_tasks_get_one_blas_thread_and_the_caller_keeps_its_own(n_jobs):
    with threadpool_limits(2):
        before = blas_threads()
        assert list(parallel_map(blas_threads, range(20), n_jobs)) == [{1}] * 20
        assert blas_threads() == before


def test_there_is_one_level_of_workers():
    def inner_threads(_):
        return set(parallel_map(lambda _: threading.get_ident(), range(8), 2)) - {threading.get_ident()}

    assert list(parallel_map(inner_threads, range(4), 2)) == [set()] * 4


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(dask_cluster, tmp_path, monkeypatch):
    series = simulate_cohort((6, 6), random_state=0).series
    local, default, marker = SCEHG(guard=False).fit(series), SCEHG().fit(series), tmp_path / "killed"
    victim = tuple(local.tuning_.query("chosen").iloc[0, :3])

    def die_once(*arguments):
        if victim in arguments[-1][1] and not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        return sys.modules["scehg.tuning"]._fit_batch(*arguments)

    with use_scheduler(dask_cluster.address):
        assert os.getpid() not in set(parallel_map(lambda _: os.getpid(), range(4)))
        pd.testing.assert_frame_equal(SCEHG().fit(series).tuning_, default.tuning_)
        whole = SCEHG(guard=False).fit(series)
        monkeypatch.setattr(scehg.tuning, "_fit_batch", die_once)
        wounded = SCEHG(guard=False).fit(series)
    assert marker.exists()
    for remote in (whole, wounded):
        np.testing.assert_array_equal(remote.networks_, local.networks_)
        pd.testing.assert_frame_equal(remote.tuning_, local.tuning_)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("scehg.core.parallel.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach.*{address}"), use_scheduler(address):
            pass


def test_compiled_code_runs_with_nowhere_to_cache(tmp_path):
    # Files where folders should be stop even root, which permissions do not.
    package = shutil.copytree(
        Path(scehg.__file__).parent, tmp_path / "scehg", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "_fast" / "__pycache__").touch()
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA", "XDG"))}
    program = "from scehg._fast.pairs import *; print(distances(np.eye(2))[0, 1], distances.stats.cache_path)"
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment | {"HOME": os.devnull}, text=True
    )
    assert output.split() == [str(2**0.5), "None"]


@pytest.mark.parametrize("processes", [False, True])
def test_a_backend_that_cannot_yield_results_is_replaced(processes):
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert list(parallel_map(lambda item: -item, range(3), processes=processes)) == [0, -1, -2]
