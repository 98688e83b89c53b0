import html
import json
import os
import re
import shutil
import subprocess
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
def in_browser(tmp_path_factory):
    """Open each page in Chromium at one width, and return what a JavaScript function finds in each."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is not installed")
    folder = tmp_path_factory.mktemp("browser")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update allow-file-access-from-files dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]

    def measure(pages, width, function):
        # The reports allow no script, so a page around them does the measuring.
        frames = "".join(f'<iframe width="{width}" src="{page.as_uri()}"></iframe>' for page in pages)
        script = f"""onload = () => document.body.textContent = JSON.stringify(
            [...document.body.children].map(frame => ({function})(frame.contentDocument)))"""
        probe = folder / "probe.html"
        probe.write_text(f"<script>{script}</script>{frames}")
        done = subprocess.run([*command, probe.as_uri()], capture_output=True, timeout=120)
        answer = re.search(r"<body>(\[.*\])</body>", done.stdout.decode())
        assert answer, done.stderr
        return dict(zip(pages, json.loads(html.unescape(answer[1])), strict=True))

    return measure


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
