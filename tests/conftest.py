import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def adhd200():
    """The real ADHD-200 folder."""
    if not os.environ.get("ADHD200"):
        pytest.skip("set ADHD200 to the ADHD200_AAL_TCs_filtfix folder")
    return Path(os.environ["ADHD200"])


@pytest.fixture(scope="session")
def real_data():
    """The path of real recordings, from ABIDE, PROPOFOL (the .tar.gz) or SLEEP."""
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
