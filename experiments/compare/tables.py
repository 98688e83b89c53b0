"""Tables for the result of any comparison. Their captions are made from the rows, and so say what was run."""

from collections.abc import Sequence

import pandas as pd

from experiments.compare.columns import HEADLINE, SCORE_NAMES
from experiments.compare.summary import by_design, paired, per_fit
from experiments.harness.formats import Table
from scehg.core.errors import InputError

EXPLAINED = {
    "arand": "aRand is the adjusted Rand index, which is 1 for the true clusters and 0 for chance.",
    "tpr": "TPR, TNR and FDR are the true positive, true negative and false discovery rates of the edges.",
}


def scores_table(rows: pd.DataFrame, scores: Sequence[str] = HEADLINE) -> Table:
    """Every method's mean scores on every design."""
    caption = (
        f"Mean scores ± their standard errors, over the fits that finished. Failed counts the others. "
        f"{what_was_run(rows)}"
    )
    return _table(by_design(per_fit(rows)), scores, caption)


def differences_table(rows: pd.DataFrame, reference: str, scores: Sequence[str] = HEADLINE) -> Table:
    """Every other method's scores less those of ``reference``, on the same draws."""
    if (changes := paired(rows, reference)).empty:
        raise InputError(f"There is no other method to compare with {reference!r}.")
    caption = (
        f"Each method's score less that of {reference} on the same cohort: the mean ± its standard error. "
        f"{what_was_run(rows)} Failed counts the cohorts on which either method failed, which are left out."
    )
    return _table(by_design(changes), scores, caption, sign="+")


def what_was_run(rows: pd.DataFrame) -> str:
    """One sentence on the number and the sizes of the cohorts."""
    draws = rows.groupby(["design", "scenario", "n_k", "p", "replication"])["cluster"].nunique().reset_index()
    counts = draws.groupby("design").size()
    times = "once" if counts.max() == 1 else f"{_span(counts)} times"
    return (
        f"{'Each' if len(counts) > 1 else 'The'} design was drawn {times}, with "
        f"{_span(draws['p'])} regions and {_span(draws['cluster'])} clusters, whose mean size is "
        f"{_span(draws['n_k'])}."
    )


def with_values(numbers: pd.DataFrame, scores: Sequence[str]) -> list[str]:
    """The scores that some method has. Without graphs, for example, there are no scores for edges."""
    return [score for score in scores if numbers[score].notna().any()] or list(scores[:1])


def score_columns(
    numbers: pd.DataFrame, scores: Sequence[str], digits: int = 3, sign: str = ""
) -> dict[str, pd.Series]:
    """Each score as text: its mean, any standard deviation in parentheses, and any standard error after ±."""

    def cell(row: pd.Series, score: str) -> str:
        if pd.isna(row[score]):
            return "–"
        sd, se = row.get(f"{score}_sd"), row.get(f"{score}_se")
        mean = f"{row[score]:{sign}z.{digits}f}".replace("-", "−")
        return mean + ("" if pd.isna(sd) else f" ({sd:.2f})") + ("" if pd.isna(se) else f" ±{se:.{digits}f}")

    return {SCORE_NAMES[score]: numbers.apply(cell, axis=1, args=(score,)) for score in scores}


def failures(numbers: pd.DataFrame) -> pd.Series:
    return numbers["failed"].map(_count)


def _count(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.0f}"


def once(column: pd.Series) -> pd.Series:
    """Blank the repeats of a value, so that its rows form a group."""
    return column.mask(column == column.shift(), "")


def _table(numbers: pd.DataFrame, scores: Sequence[str], caption: str, sign: str = "") -> Table:
    scores = with_values(numbers, scores)
    text = pd.DataFrame(
        {
            "Design": once(numbers["design"]),
            "Method": numbers["method"],
            **score_columns(numbers, ["k"], digits=2, sign=sign),
            **score_columns(numbers, scores, sign=sign),
            "Failed": failures(numbers),
        }
    )
    terms = ["K is the number of clusters found.", *(EXPLAINED[s] for s in scores if s in EXPLAINED)]
    return Table(text, numbers, " ".join([caption, *terms]), n_labels=2)


def _span(values: pd.Series) -> str:
    return str(values.min()) if values.nunique() == 1 else f"{values.min()} to {values.max()}"
