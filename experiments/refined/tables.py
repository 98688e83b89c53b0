"""The study's tables, from one row a fit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from experiments.harness.formats import Table, save_tables, select
from experiments.harness.paths import RunDir, results_folder
from experiments.refined.cohorts import CONFOUNDS, PLANTED, VARIATIONS
from experiments.refined.real import CUTS, HELD_OUT
from experiments.refined.study import (
    ADJUSTED,
    CEILING,
    COMPONENTS,
    GIVEN,
    NILEARN,
    PLANTED_STRENGTH,
    REFINED,
    UNEVEN_STRENGTHS,
    load_fits,
)
from experiments.simulation.runner import CELL
from experiments.simulation.summary import load_rows, per_fit

COMPARED = (REFINED, "SCEHG", "SCAN", "SCAN-subjects", "nilearn")
TOLD_K = {REFINED: GIVEN, "SCEHG": "SCEHG, K given", "nilearn": "nilearn, K given"}
LIFELIKE = {
    "arand": ("aRand", "≥ 0.95"),
    "tpr": ("TPR", ""),
    "fdr": ("FDR", "≤ 0.08"),
    "difference_tpr": ("TPR of differences", ""),
    "difference_fdr": ("FDR of differences", ""),
}


class Row(NamedTuple):
    """`values` gives a method's scores, one a fit, with NaN for a refusal."""

    test: str
    measure: str
    target: str
    values: Callable[[str], pd.Series]


def study_tables(run_dir: RunDir = None) -> dict[str, Table]:
    """The tables, which are also saved if there is a run folder."""
    fits = load_fits(run_dir)
    rows = [*_paper_rows(run_dir), *_simulated_rows(fits), *_site_rows(fits)]
    told = " Both SCANs are always told K."
    tables = {"refined_targets": _compare(rows, COMPARED, told), "refined_ablation": ablation(run_dir)}
    tables["refined_design"] = _compare(
        [row for row in _design_rows(fits) if len(row.values(REFINED))], (REFINED,), ""
    )
    if rows := [row for row in _real_rows(fits) if len(row.values(REFINED))]:
        ceiling = " Supervised is the best of three classifiers, under 10-fold cross-validation."
        tables["refined_real"] = _compare(rows, (REFINED, COMPONENTS, NILEARN, CEILING), ceiling)
    if run_dir is not None:
        save_tables(tables, "refined_tables", results_folder(run_dir) / "tables")
    return tables


def ablation(run_dir: RunDir = None) -> Table:
    scores = load_fits(run_dir, "ablation")
    titles = scores.test.mask(scores.test == "null", scores.setting).map(lambda t: t[0].upper() + t[1:])
    groups = scores.drop(columns=["test", "setting", "replication"]).groupby(titles, sort=False)
    numbers = groups.mean().rename(index=lambda title: f"{title} ({groups.size()[title]})").T
    numbers = numbers.rename_axis(index="Variant", columns=None)
    caption = (
        "Mean adjusted Rand index of the search alone, with the number of cohorts in brackets. For one "
        "scanner and for gradients it is the share of cohorts with K = 1."
    )
    return Table(numbers.map("{:z.2f}".format).reset_index(), numbers.reset_index(), caption)


def _compare(rows: list[Row], methods: tuple[str, ...], remark: str) -> Table:
    numbers = pd.DataFrame(
        {"test": row.test, "measure": row.measure, "target": row.target, "method": method, **_mean(values)}
        for row in rows
        for method in methods
        if (values := row.values(method)).notna().any()
    )
    numbers["cell"] = [f"{mean:z.3f} ({n})" for mean, n in zip(numbers["mean"], numbers.fits, strict=True)]
    keys = ["test", "measure", "target"]
    text = numbers.pivot(index=keys, columns="method", values="cell")
    text = text.reindex(index=pd.MultiIndex.from_frame(numbers[keys].drop_duplicates()), columns=methods)
    text = text.fillna("–").reset_index().rename(columns={key: key.capitalize() for key in keys})
    text.loc[text.Test.duplicated(), "Test"] = ""
    dashes = (
        " A costly method met the first few of the same cohorts. A dash is a fit that was not made or was "
        "refused, or a score that cannot be given."
    )
    caption = f"Means, with the number of cohorts in brackets.{dashes * (len(methods) > 1)}{remark}"
    return Table(text, numbers.drop(columns="cell"), caption, n_labels=3)


def _mean(values: pd.Series) -> dict[str, float]:
    return {"mean": values.mean(), "standard_error": values.sem(), "fits": values.count()}


def _scores(
    fits: pd.DataFrame, column: str, names: dict[str, str] | None = None, **where: str
) -> Callable[[str], pd.Series]:
    """`names` says which of the study's fits stands for a method in this row."""
    return lambda method: select(fits, method=(names or {}).get(method, method), **where)[column]


def _worst_cell(fits: pd.DataFrame, score: str) -> Callable[[str], pd.Series]:
    def values(method: str) -> pd.Series:
        cells = [cell[score] for _, cell in select(fits, method=method).groupby(CELL)]
        return (max if score == "fdr" else min)(cells, key=pd.Series.mean, default=pd.Series())

    return values


def _paper_rows(run_dir: RunDir) -> Iterator[Row]:
    """These are fits of `make sensitivity`: this run's, or else the committed ones."""
    source = run_dir if (results_folder(run_dir) / "sensitivity.csv").exists() else None
    fits = per_fit(load_rows(source, "sensitivity")).reset_index()
    designs = {
        "calibrated": {"arand": "≥ 0.99", "tpr": "≥ 0.98", "fdr": "≤ 0.08"},
        "weak": {"arand": "≥ 0.92"},
    }
    for design, goals in designs.items():
        for score, goal in goals.items():
            test = f"{design.capitalize()} design, worst of 16 cells"
            yield Row(test, LIFELIKE[score][0], goal, _worst_cell(select(fits, design=design), score))


def _simulated_rows(fits: pd.DataFrame) -> Iterator[Row]:
    yield Row("Weak hubs, the smallest size", "aRand", "≥ 0.90", _scores(fits, "arand", test="weak"))
    for score, (measure, goal) in LIFELIKE.items():
        yield Row("Lifelike cohorts", measure, goal, _scores(fits, score, test="lifelike", setting="1"))
    yield Row("A fifth beside a skewed majority", "aRand", "", _scores(fits, "arand", test="minority"))
    fits = fits.assign(one=fits.k == 1, differs=(fits.n_differences > 0).where(fits.n_differences.notna()))
    for variation in VARIATIONS:
        values = _scores(fits.astype({"one": float}), "one", test="null", setting=variation)
        yield Row("No subgroups", f"K = 1: {variation}", "≥ 0.90", values)
    rejects = fits.assign(rejects=(fits.p_value <= 0.05).astype(float).where(fits.p_value.notna()))
    for variation in VARIATIONS[:4]:
        values = _scores(rejects, "rejects", test="null", setting=variation)
        yield Row(
            "No subgroups", f"p ≤ 0.05: {variation}", "≤ 0.05" * (variation in ("normal", "gradient")), values
        )
    forced = _scores(
        fits.astype({"differs": float}), "differs", {REFINED: GIVEN}, test="null", setting="normal"
    )
    yield Row("No subgroups", "Any difference, K = 2 forced", "≤ 0.10", forced)


def _site_rows(fits: pd.DataFrame) -> Iterator[Row]:
    if "sites" not in set(fits.test):
        return
    test, cannot_choose = "Site benchmark", {"SCAN": "", "SCAN-subjects": ""}
    yield Row(test, "aRand, K given", "≥ 0.90", _scores(fits, "arand", TOLD_K, test="sites"))
    yield Row(test, "aRand, K chosen", "≥ 0.75", _scores(fits, "arand", cannot_choose, test="sites"))
    yield Row(test, "K = 1: each site alone", "", _scores(fits, "arand", test="one site"))
    adjusted = dict.fromkeys(COMPARED, "") | {REFINED: ADJUSTED}
    for strength, goal in {"0.3": "≥ 0.90", PLANTED_STRENGTH: "≥ 0.85"}.items():
        test, where = f"Planted subgroups, strength {strength}", {"test": "planted", "setting": strength}
        yield Row(test, "aRand, site adjusted", goal, _scores(fits, "arand", adjusted, **where))
        yield Row(test, "aRand with site, adjusted", "≤ 0.05", _scores(fits, "site_arand", adjusted, **where))
    yield Row(test, "aRand with site, unadjusted", "", _scores(fits, "site_arand", None, **where))


def _design_rows(fits: pd.DataFrame) -> Iterator[Row]:
    """Confounds, related scans, and how sure a fit says that it is."""
    outcomes = {"one": fits.k == 1, "rejects": fits.p_value <= 0.05, "clear": fits.evidence == "clear"}
    fits = fits.assign(**{name: outcome.astype(float) for name, outcome in outcomes.items()})
    own, adjusted = partial(_scores, fits), partial(_scores, fits, names={REFINED: ADJUSTED})
    for confound in CONFOUNDS:
        values = adjusted("arand", test="confounded", setting=confound)
        yield Row("Subtypes mixed up with a confound", f"aRand, {confound}", "≥ 0.95", values)
    for strength in UNEVEN_STRENGTHS:
        values = adjusted("arand", test="planted unevenly", setting=strength)
        yield Row("10 edges planted unevenly in 3 scanners", f"aRand, strength {strength}", "≥ 0.90", values)
    yield Row("Sites without subgroups", "K = 1", "≥ 0.95", adjusted("one", test="null sites"))
    yield Row("Sites without subgroups", "p ≤ 0.05", "≤ 0.10", adjusted("rejects", test="null sites"))
    yield Row("Real scanners, adjusted", "K = 1", "1", adjusted("one", test="scanners adjusted"))
    for title, test in {"Simulated families": "families", "17 people, 116 scans": "people as groups"}.items():
        yield Row(title, "K = 1", "≥ 0.95", own("one", test=test, setting="nothing"))
        if test == "families":
            yield Row(title, "FDR of edges", "≤ 0.08", own("fdr", test=test))
        for planted in PLANTED[1:]:
            yield Row(title, f"aRand, a {planted}", "≥ 0.90", own("arand", test=test, setting=planted))
    yield Row("Called clear", "Simulated single populations", "≤ 0.01", own("clear", test="null"))
    yield Row("Called clear", "Pairs of real scanners", "≥ 0.90", own("clear", test="pair of scanners"))


def _real_rows(fits: pd.DataFrame) -> Iterator[Row]:
    for cut in CUTS:
        goal = {"all": "≥ 0.92", "every second region": "≥ 0.64"}.get(cut, "")
        yield Row(
            "ABIDE's 9 scanners", f"aRand, {cut}", goal, _scores(fits, "arand", test="scanners", setting=cut)
        )
    yield Row("Mixtures of 2 to 5 scanners", "aRand", "≥ 0.92", _scores(fits, "arand", test="mixture"))
    yield Row("A fifth from another scanner", "aRand", "", _scores(fits, "arand", test="a fifth"))
    yield Row("One scanner alone", "K = 1", "8 of 9", _scores(fits, "arand", test="one scanner"))
    yield Row(
        "The 3 held-out scanners", "aRand", "", _scores(fits, "arand", test="scanners", setting="held out")
    )
    held_out = fits[fits.setting.isin(HELD_OUT)]
    yield Row(
        "The 3 held-out scanners", "K = 1, each alone", "", _scores(held_out, "arand", test="one scanner")
    )
    yield Row("17 people, 116 scans", "aRand", "≥ 0.95", _scores(fits, "arand", test="people"))
    yield Row("Awake and asleep", "aRand", "≥ 0.75", _scores(fits, "arand", test="sleep"))
    yield Row("10 edges planted in NYU", "aRand", "≥ 0.85", _scores(fits, "arand", test="planted in NYU"))
