"""Make tables from the result of a comparison, with captions that describe what was run."""

from collections.abc import Sequence

import pandas as pd

from experiments.compare.columns import MAIN_SCORES, SCORE_NAMES
from experiments.compare.summary import by_design, paired_differences, per_fit
from experiments.harness.formats import Table
from scehg.core.errors import InputError

SCORE_EXPLANATIONS = {
    "arand": "aRand is the adjusted Rand index, which is 1 for the true clusters and 0 for chance.",
    "tpr": "TPR, TNR and FDR are the true positive, true negative and false discovery rates of the edges.",
}


def scores_table(rows: pd.DataFrame, scores: Sequence[str] = MAIN_SCORES) -> Table:
    """Return a table of each method's mean scores on each design."""
    caption = (
        "Each entry is a mean ± its standard error, without the fits that failed, which the last column "
        f"counts. {describe_cohorts(rows)}"
    )
    return _table(by_design(per_fit(rows)), scores, caption)


def differences_table(rows: pd.DataFrame, reference: str, scores: Sequence[str] = MAIN_SCORES) -> Table:
    """Return a table of each other method's scores less those of ``reference``, on the same draws."""
    if (changes := paired_differences(rows, reference)).empty:
        raise InputError(f"There is no other method to compare with {reference!r}.")
    caption = (
        f"Each entry is a method's score minus that of {reference} on the same cohort, as a mean ± its "
        f"standard error. {describe_cohorts(rows)} The last column counts the cohorts on which either method "
        "failed, which are left out."
    )
    return _table(by_design(changes), scores, caption, sign="+")


def describe_cohorts(rows: pd.DataFrame) -> str:
    """Return a sentence that gives the number and the sizes of the cohorts."""
    draws = rows.groupby(["design", "scenario", "n_k", "p", "replication"])["cluster"].nunique().reset_index()
    counts = draws.groupby("design").size()
    times = "once" if counts.max() == 1 else f"{_format_range(counts)} times"
    return (
        f"{'Each' if len(counts) > 1 else 'The'} design was drawn {times}, with "
        f"{_format_range(draws['p'])} regions and {_format_range(draws['cluster'])} clusters, "
        f"whose mean size is {_format_range(draws['n_k'])}."
    )


def available_scores(numbers: pd.DataFrame, scores: Sequence[str]) -> list[str]:
    """Return the scores that at least one method has. Without graphs, there are no scores for edges."""
    return [score for score in scores if numbers[score].notna().any()] or list(scores[:1])


def score_columns(
    numbers: pd.DataFrame, scores: Sequence[str], digits: int = 3, sign: str = ""
) -> dict[str, pd.Series]:
    """Format each score as its mean, any standard deviation in parentheses, and any error after ±."""

    def cell(row: pd.Series, score: str) -> str:
        if pd.isna(row[score]):
            return "–"
        sd, se = row.get(f"{score}_sd"), row.get(f"{score}_se")
        mean = f"{row[score]:{sign}z.{digits}f}".replace("-", "−")
        return mean + ("" if pd.isna(sd) else f" ({sd:.2f})") + ("" if pd.isna(se) else f" ±{se:.{digits}f}")

    return {SCORE_NAMES[score]: numbers.apply(cell, axis=1, args=(score,)) for score in scores}


def failure_counts(numbers: pd.DataFrame) -> pd.Series:
    return numbers["failed"].map(_format_count)


def _format_count(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.0f}"


def blank_repeats(column: pd.Series) -> pd.Series:
    """Blank the repeats of a value, so that its rows form a group."""
    return column.mask(column == column.shift(), "")


def _table(numbers: pd.DataFrame, scores: Sequence[str], caption: str, sign: str = "") -> Table:
    scores = available_scores(numbers, scores)
    text = pd.DataFrame(
        {
            "Design": blank_repeats(numbers["design"]),
            "Method": numbers["method"],
            **score_columns(numbers, ["k"], digits=2, sign=sign),
            **score_columns(numbers, scores, sign=sign),
            "Failed": failure_counts(numbers),
        }
    )
    terms = [
        "K is the number of clusters found.",
        *(SCORE_EXPLANATIONS[s] for s in scores if s in SCORE_EXPLANATIONS),
    ]
    return Table(text, numbers, " ".join([caption, *terms]), n_labels=2)


def _format_range(values: pd.Series) -> str:
    return str(values.min()) if values.nunique() == 1 else f"{values.min()} to {values.max()}"
