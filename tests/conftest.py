import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats


@pytest.fixture(scope="session")
def adhd200():
    """The real ADHD-200 folder."""
    if not os.environ.get("ADHD200"):
        pytest.skip("set ADHD200 to the ADHD200_AAL_TCs_filtfix folder")
    return Path(os.environ["ADHD200"])


@pytest.fixture(scope="session")
def real_data():
    """The path of real recordings, from ABIDE, PROPOFOL (the .tar.gz), SLEEP or COHORTS."""
    return lambda name: Path(os.environ.get(name) or pytest.skip(f"set {name} to the path of those data"))


@pytest.fixture(scope="session")
def reference():
    """Load the answers of an R package from tests/reference."""
    return lambda name: json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def dask_cluster():
    """A real scheduler and two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield SimpleNamespace(address=cluster.scheduler_address)


@pytest.fixture(scope="session")
def welch():
    """Welch's p-values, with no more degrees of freedom than equal variances would give them."""

    def p_values(first, second):
        test, sizes = stats.ttest_ind(first, second, equal_var=False), np.array([len(first), len(second)])
        most = (1 / sizes).sum() ** 2 / (1 / sizes**2 / (sizes - 1)).sum()
        return 2 * stats.t.sf(np.abs(test.statistic), np.minimum(test.df, most))

    return p_values
