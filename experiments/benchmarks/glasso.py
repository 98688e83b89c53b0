"""Time our graphical lasso against scikit-learn, R's glasso, skglm and GGLasso, all on one thread."""

import contextlib
import importlib.util
import io
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from sklearn.covariance import GraphicalLassoCV

from experiments.benchmarks.measure import Row, timed
from experiments.harness.datasets import read_adhd200
from scehg import graphical_lasso, simulate_cohort
from scehg._fast.glasso import emptying_alpha
from scehg.connectivity import N_ALPHAS, N_FOLDS, estimate_connectivity
from scehg.core.arrays import Floats
from scehg.core.parallel import single_threaded

ACCURACY = 1e-4  # the largest error allowed in any entry of the precision
R_PROGRAM = """
a <- commandArgs(TRUE); S <- as.matrix(read.table(a[1])); times <- c()
while (sum(times) < 0.2) {
  start <- Sys.time()
  fit <- glasso::glasso(S, as.numeric(a[2]), thr = as.numeric(a[3]), penalize.diagonal = FALSE)
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
cat(format(c(min(times), fit$wi), digits = 15))
"""

Solver = Callable[[Floats, float, float], tuple[float, Floats]]


def run(adhd200: Path | None) -> Iterator[Row]:
    series = simulate_cohort((4, 4, 4), 15, random_state=0).series
    yield _cross_validated("Cross-validated graphical lasso, 12 simulated subjects, p = 15", series)
    work = "Cross-validated graphical lasso, 2 real scans, p = 116"
    if adhd200 is None:
        yield Row(work, outcome="skipped: needs ADHD200")
    else:
        scans = read_adhd200(adhd200).series
        yield _cross_validated(work, [scans[0], scans[len(scans) // 2]])
        seconds, fits = timed(lambda: estimate_connectivity(scans, n_jobs=-1))
        work = f"The same on all {len(scans)} filtered scans, all cores"
        yield Row(work, seconds, outcome=f"{np.sum(~fits.converged)} failures")
    for p in (15, 116, 400):
        yield from _single_fit(p)


def _cross_validated(work: str, series: Sequence[Floats]) -> Row:
    def with_scikit_learn() -> int:
        failures = 0
        for values in series:
            values = (values - values.mean(axis=0)) / values.std(axis=0)
            path = emptying_alpha(np.corrcoef(values.T)) * np.geomspace(1, 0.1, N_ALPHAS)
            try:
                GraphicalLassoCV(alphas=list(path), cv=N_FOLDS).fit(values)
            except FloatingPointError:
                failures += 1
        return failures

    with single_threaded(), warnings.catch_warnings(action="ignore"):
        estimate_connectivity(series[:1])
        seconds = timed(lambda: estimate_connectivity(series))[0]
        peer_seconds, failures = timed(with_scikit_learn)
    outcome = f"scikit-learn failed on {failures}" if failures else ""
    return Row(work, seconds, "GraphicalLassoCV", peer_seconds, outcome=outcome)


def _single_fit(p: int) -> Iterator[Row]:
    values = simulate_cohort([1], p, 232, "small-world", random_state=0).series[0]
    S = np.asarray(np.corrcoef(values.T))
    alpha, work = emptying_alpha(S) / 4, f"One graphical lasso fit, p = {p}"
    exact = graphical_lasso(S, alpha, tol=1e-11)
    seconds = _time_to_accuracy(_ours, S, alpha, exact)
    peers = {"R glasso": (_r_glasso, _has_r_glasso())}
    peers["skglm"] = (_skglm, importlib.util.find_spec("skglm") is not None)
    peers["GGLasso"] = (_gglasso, importlib.util.find_spec("gglasso") is not None)
    for name, (solver, present) in peers.items():
        peer_seconds = _time_to_accuracy(solver, S, alpha, exact) if present else None
        missing = "the peer did not reach the accuracy" if present else "skipped: the peer is not installed"
        yield Row(work, seconds, name, peer_seconds, outcome="" if peer_seconds else missing)


def _time_to_accuracy(solver: Solver, S: Floats, alpha: float, exact: Floats) -> float | None:
    """Return a solver's time at the loosest tolerance that reaches `ACCURACY`, or None if none does."""
    with single_threaded(), contextlib.redirect_stdout(io.StringIO()):
        solver(S[:5, :5].copy(), alpha, 1e-2)  # This keeps compilation out of the time.
        for tol in 10.0 ** -np.arange(1, 11):
            seconds, precision = solver(S, alpha, tol)
            if np.abs(precision - exact).max() <= ACCURACY:
                return seconds
    return None


def _ours(S: Floats, alpha: float, tol: float) -> tuple[float, Floats]:
    return timed(lambda: graphical_lasso(S, alpha, tol=tol), 0.2)


def _skglm(S: Floats, alpha: float, tol: float) -> tuple[float, Floats]:
    from skglm.covariance import GraphicalLasso

    model = GraphicalLasso(alpha, tol=tol, inner_tol=tol)
    return timed(lambda: model.fit(S, mode="precomputed").precision_, 0.2)


def _gglasso(S: Floats, alpha: float, tol: float) -> tuple[float, Floats]:
    from gglasso.solver.single_admm_solver import block_SGL

    return timed(lambda: block_SGL(S, alpha, np.eye(len(S)), tol=tol, rtol=tol)["Theta"], 0.2)


def _r_glasso(S: Floats, alpha: float, tol: float) -> tuple[float, Floats]:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "S.txt", S)
        output = subprocess.check_output(["Rscript", "-e", R_PROGRAM, str(path), str(alpha), str(tol)])
    numbers = np.array(output.split(), dtype=float)
    return float(numbers[0]), numbers[1:].reshape(S.shape)


def _has_r_glasso() -> bool:
    probe = ["Rscript", "-e", "library(glasso)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0
