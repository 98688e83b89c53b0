"""Time the command line from start to exit, with the compiled code already cached."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from experiments.benchmarks.measure import Row, measure_in_new_process, time_command
from scehg import simulate_cohort


def run(adhd200: Path | None) -> Iterator[Row]:
    yield measure_in_new_process(time_command, "scehg --help", "--help")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for subject, values in enumerate(simulate_cohort(random_state=0).series):
            np.savetxt(folder / f"sub-{subject:02}.csv", values, delimiter=",")
        output = ("--out", folder / "result", "--force")
        small = ("fit", folder / "sub-*.csv", *output)
        time_command("fills the cache", *small, "--method", "refined")
        time_command("fills the cache", *small)
        yield measure_in_new_process(time_command, "A second scehg fit, 30 subjects x 10 regions", *small)
        for flags in ("--lobes", "--method scehg", "--method refined"):
            work = f"scehg fit {flags}, 194 Peking subjects, 116 regions read"
            if adhd200 is None:
                yield Row(work, outcome="skipped: needs ADHD200")
            else:
                sites = (adhd200 / f"Peking_{site}" for site in (1, 2, 3))
                yield measure_in_new_process(time_command, work, "fit", *sites, *flags.split(), *output)
