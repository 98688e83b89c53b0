"""Redraw every figure from stored results."""

import argparse
from collections.abc import Sequence

from experiments.adhd import figures as adhd_figures
from experiments.benchmarks import scaling
from experiments.harness.commands import absolute
from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.records import read_record
from experiments.harness.style import save
from experiments.refined import figures as refined_figures
from experiments.simulation import diagrams, heat_maps, sensitivity
from experiments.simulation import figures as simulation_figures
from experiments.simulation.reconstruction import views
from experiments.simulation.summary import load_rows
from experiments.simulation.sweeps import views as sweep_views


def redraw_simulation(run_dir: RunDir) -> None:
    diagrams.redraw(run_dir)
    heat_maps.redraw(run_dir)
    sweep_views.redraw(run_dir)
    save(simulation_figures.comparison_plot(load_rows(run_dir)), "comparison", figures_folder(run_dir))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.figures", description=__doc__)
    parser.add_argument(
        "--run",
        type=absolute,
        metavar="DIR",
        help="the folder of a run of yours (default: our stored results)",
    )
    run_dir = parser.parse_args(arguments).run
    parts = {
        "simulation": redraw_simulation,
        "reconstruction": views.redraw,
        "sensitivity": sensitivity.redraw,
        "adhd": adhd_figures.redraw,
        "refined": refined_figures.redraw,
        "benchmark": scaling.redraw,
    }
    for part, redraw in parts.items():
        if read_record(run_dir, part) is None:
            print(f"{part}: skipped, as it has no stored results")
        else:
            redraw(run_dir)
            print(f"{part}: redrawn in {figures_folder(run_dir)}")


if __name__ == "__main__":
    main()
