"""Someone who only fits arrays, or only reads the method, meets nothing else."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("from scehg import SCEHG, Cohort", "scehg.io scehg.report scehg.plots matplotlib h5py openpyxl"),
        ("import scehg.fusion", "scehg._fast numba"),
        ("import scehg.cli", "numpy pandas"),
    ],
)
def test_an_import_loads_no_more_than_it_needs(statement, absent):
    program = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert set(absent.split()).isdisjoint(loaded)
