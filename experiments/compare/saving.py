"""Write the result of a comparison as files for a paper."""

from pathlib import Path

import pandas as pd

from experiments.compare.figures import scores_plot
from experiments.compare.tables import differences_table, scores_table
from experiments.harness.formats import as_csv, save_tables
from experiments.harness.paths import write_atomically
from experiments.harness.style import save


def save_comparison(rows: pd.DataFrame, folder: str | Path, reference: str | None = None) -> None:
    """Write replications.csv, and a table and a figure of the scores, each in several formats.

    A ``reference`` adds a table and a figure of the differences from that method. tables.tex compiles the
    tables into one document.
    """
    folder = Path(folder).expanduser()
    tables, figures = {"scores": scores_table(rows)}, {"scores": scores_plot(rows)}
    if reference is not None:
        tables["differences"] = differences_table(rows, reference)
        figures["differences"] = scores_plot(rows, reference)
    write_atomically(folder / "replications.csv", as_csv(rows))
    save_tables(tables, "tables", folder)
    for name, figure in figures.items():
        save(figure, f"{name}_plot", folder)
