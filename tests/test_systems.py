"""Paths and set-up work on other systems as they do on Linux."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scehg import Cohort, RefinedSCEHG, simulate_cohort
from scehg.report import load_model, save_results

ROOT = Path(__file__).parents[1]


@pytest.fixture
def make(tmp_path):
    if not shutil.which("make"):
        pytest.skip("needs make")
    for name in "Makefile", "pyproject.toml", "requirements.lock":
        shutil.copy(ROOT / name, tmp_path)

    def run(*arguments, conda=""):
        environment = {"PATH": os.environ["PATH"], "CONDA_PREFIX": str(conda)}
        line = ["make", *arguments]
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_an_old_python_is_refused_before_anything_is_made(make, tmp_path):
    old = script(tmp_path / "old", f'exec {sys.executable} -c "import sys; sys.version_info = 3, 9; $2"')
    done = make("install", f"PYTHON={old}")
    assert done.returncode and "needs Python 3.11" in done.stdout and not (tmp_path / ".venv").exists()


def test_a_conda_environment_with_a_space_in_its_path(make, tmp_path):
    conda = tmp_path / "My Disk" / "scehg"
    script(conda / "bin" / "python", f'echo "$2" >> {tmp_path}/calls')
    assert [make("smoke", conda=conda).returncode for _ in range(2)] == [0, 0]
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls.count("pip") == 1 and calls.count("experiments.replicate") == 2


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    cohort = Cohort(simulate_cohort([12], 6, random_state=0).series, list("abcdefghijkl"), list("ABCDEF"))
    save_results("~/result", RefinedSCEHG().fit(cohort), cohort)
    assert os.listdir(tmp_path) == ["home"] and load_model("~/result").regions_ == cohort.regions  # noqa: PTH208


def test_figures_can_be_drawn_without_the_modules_that_windows_lacks():
    """psutil is imported first, because it needs `resource` only in its code for Linux."""
    code = "import psutil, sys; sys.modules['resource'] = None; import experiments.figures"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
