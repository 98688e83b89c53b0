"""Write a table as CSV, Markdown and LaTeX."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from experiments.harness import latex
from experiments.harness.paths import write_atomically

_MARKUP = re.compile(r"[\\|*`$]|\](?=\()|<(?=[\w/!])|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class Table:
    """A table with a caption, as formatted ``text`` for readers and as ``numbers`` for programs.

    A row of ``text`` whose first cell is empty belongs to the same group as the row above it.
    """

    text: pd.DataFrame
    numbers: pd.DataFrame
    caption: str
    n_labels: int = 1  # the number of leading columns that hold words and are aligned left

    def markdown(self) -> str:
        rule = [":--"] * self.n_labels + ["--:"] * (self.text.shape[1] - self.n_labels)
        header, *body = (list(map(_escape_markdown, row)) for row in self._rows())
        lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
        return f"{lines}\n{_escape_markdown(self.caption)}\n"

    def latex(self, name: str = "table") -> str:
        """Return one or more LaTeX tables with the label ``tab:NAME``. They need the package booktabs."""
        return latex.format_table(self._rows(), self.n_labels, self.caption, f"tab:{name}")

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def __repr__(self) -> str:
        return f"<Table of {len(self.text)} rows>"

    def _rows(self) -> list[list[str]]:
        return [
            [" ".join(str(cell).split()) for cell in row]
            for row in (self.text.columns, *self.text.to_numpy())
        ]


def save_tables(tables: dict[str, Table], document: str, folder: Path) -> None:
    """Write each table as CSV, Markdown and LaTeX, and a file DOCUMENT.tex that includes them all."""
    for name, table in tables.items():
        forms = {"csv": as_csv(table.numbers), "md": table.markdown(), "tex": table.latex(name)}
        for extension, content in forms.items():
            write_atomically(folder / f"{name}.{extension}", content)
    inputs = "\n".join(rf"\input{{{name}}}" for name in tables)
    write_atomically(folder / f"{document}.tex", latex.DOCUMENT % inputs)


def as_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.replace(r"^([=+@-].)", r"'\1", regex=True)
    return safe.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def _escape_markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def select(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """Return the rows that have the given value in each given column."""
    return table[(table[list(values)] == pd.Series(values)).all(axis=1)]
