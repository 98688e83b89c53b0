"""Write a table as CSV, Markdown and LaTeX."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from experiments.harness.paths import write_atomically

LATEX_TEXT = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"|": "$|$", "<": "$<$", ">": "$>$", "±": r"$\pm$", "−": "$-$", "–": "--"}
)
LATEX_DOCUMENT = r"""\documentclass{article}
\usepackage[margin=1.5cm]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
%s
\end{document}
"""


@dataclass(frozen=True)
class Table:
    """``text`` is for readers and ``numbers`` for programs. An empty first cell continues a group of rows."""

    text: pd.DataFrame
    numbers: pd.DataFrame
    caption: str
    n_labels: int = 1  # the leading columns that hold words

    def markdown(self) -> str:
        rule = [":--"] * self.n_labels + ["--:"] * (self.text.shape[1] - self.n_labels)
        header, *body = ([cell.replace("|", r"\|") for cell in row] for row in self._rows())
        lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
        return f"{lines}\n{self.caption}\n"

    def latex(self) -> str:
        """A float that needs the packages booktabs and graphicx."""
        header, *body = self._rows()
        grouped = any(not row[0] for row in body)
        lines = [_latex_row(header)]
        for index, row in enumerate(body):
            lines += [r"\midrule"] * (index == 0 or (grouped and bool(row[0]))) + [_latex_row(row)]
        columns = "l" * self.n_labels + "c" * (len(header) - self.n_labels)
        opening = [
            r"\begin{table}[htbp]",
            r"\centering\small\setlength{\tabcolsep}{3.5pt}\renewcommand{\arraystretch}{1.15}",
            rf"\caption{{{self.caption.translate(LATEX_TEXT)}}}\medskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
        ]
        return "\n".join([*opening, *lines, r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""])

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def __repr__(self) -> str:
        return f"<Table of {len(self.text)} rows>"

    def _rows(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in (self.text.columns, *self.text.to_numpy())]


def save_tables(tables: dict[str, Table], document: str, folder: Path) -> None:
    """Write each table three ways, and DOCUMENT.tex, which compiles them all."""
    for name, table in tables.items():
        numbers = table.numbers.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        for extension, content in {"csv": numbers, "md": table.markdown(), "tex": table.latex()}.items():
            write_atomically(folder / f"{name}.{extension}", content)
    inputs = "\n".join(rf"\input{{{name}}}" for name in tables)
    write_atomically(folder / f"{document}.tex", LATEX_DOCUMENT % inputs)


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cell.translate(LATEX_TEXT) for cell in cells).replace(r"n\_k", "$n_k$") + r" \\"


def select(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """The rows with the given value in each given column."""
    return table[(table[list(values)] == pd.Series(values)).all(axis=1)]
