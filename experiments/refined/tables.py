"""The study's tables, from one row a fit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from experiments.harness.formats import Table, save_tables, select
from experiments.harness.paths import RunDir, results_folder
from experiments.refined.cohorts import VARIATIONS
from experiments.refined.study import ABLATION_TESTS, ADJUSTED, GIVEN, PLANTED_STRENGTH, REFINED, load_fits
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
    tables = {"refined_targets": targets(fits, run_dir), "refined_ablation": ablation(fits)}
    if run_dir is not None:
        save_tables(tables, "refined_tables", results_folder(run_dir) / "tables")
    return tables


def targets(fits: pd.DataFrame, run_dir: RunDir) -> Table:
    rows = [*_paper_rows(run_dir), *_simulated_rows(fits), *_real_rows(fits)]
    numbers = pd.DataFrame(
        {"test": row.test, "measure": row.measure, "target": row.target, "method": method, **_mean(values)}
        for row in rows
        for method in COMPARED
        if (values := row.values(method)).notna().any()
    )
    numbers["cell"] = [f"{mean:z.3f} ({n})" for mean, n in zip(numbers["mean"], numbers.fits, strict=True)]
    keys = ["test", "measure", "target"]
    text = numbers.pivot(index=keys, columns="method", values="cell")
    text = text.reindex(index=pd.MultiIndex.from_frame(numbers[keys].drop_duplicates()), columns=COMPARED)
    text = text.fillna("–").reset_index().rename(columns={key: key.capitalize() for key in keys})
    text.loc[text.Test.duplicated(), "Test"] = ""
    caption = (
        "Means, with the number of cohorts in brackets. A costly method met the first few of the same "
        "cohorts. Both SCANs are always told K. A dash is a fit that was not made or that the method "
        "refused, or a score that it cannot give."
    )
    return Table(text, numbers.drop(columns="cell"), caption, n_labels=3)


def ablation(fits: pd.DataFrame) -> Table:
    titles = ["Weak hubs: aRand", "Lifelike at 0.4: aRand", "Outliers: K = 1", "Strong gradient: K = 1"]
    tests = dict(zip(titles, ABLATION_TESTS, strict=True)) | {"Sites: aRand": ("sites", "")}
    steps = [method for method in fits.method.unique() if method.startswith("without")]
    rows = []
    for title, (test, setting) in tests.items():
        shared = select(fits, test=test, setting=setting, method=steps[0]).replication
        for method in [REFINED, *steps] if len(shared) else []:
            own = select(fits, test=test, setting=setting, method=method)
            values = own[own.replication.isin(shared)].arand  # with one population, it is 1 only if K = 1
            rows.append({"method": method, "test": f"{title} ({len(shared)})", **_mean(values)})
    numbers = pd.DataFrame(rows)
    text = numbers.pivot_table(index="method", columns="test", values="mean", sort=False).map(
        "{:z.2f}".format
    )
    caption = "One step taken out at a time, with K chosen, on the same cohorts; their number is in brackets."
    return Table(text.rename_axis("Estimator").reset_index(), numbers, caption)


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
    """These are fits of `make replicate` and `make sensitivity`: this run's, or else the committed ones."""
    designs = {
        ("replications", "calibrated"): {"arand": "≥ 0.99", "tpr": "≥ 0.98", "fdr": "≤ 0.08"},
        ("sensitivity", "weak"): {"arand": "≥ 0.90"},
    }
    for (name, design), goals in designs.items():
        if sources := [one for one in (run_dir, None) if (results_folder(one) / f"{name}.csv").exists()]:
            fits = select(per_fit(load_rows(sources[0], name)).reset_index(), design=design)
            for score, goal in goals.items():
                test = f"{design.capitalize()} design, worst of 16 cells"
                yield Row(test, LIFELIKE[score][0], goal, _worst_cell(fits, score))


def _simulated_rows(fits: pd.DataFrame) -> Iterator[Row]:
    yield Row("Weak hubs, the smallest size", "aRand", "≥ 0.90", _scores(fits, "arand", test="weak"))
    for score, (measure, goal) in LIFELIKE.items():
        yield Row("Lifelike cohorts", measure, goal, _scores(fits, score, test="lifelike", setting="1"))
    fits = fits.assign(one=fits.k == 1, differs=(fits.n_differences > 0).where(fits.n_differences.notna()))
    for index, variation in enumerate(VARIATIONS):
        values = _scores(fits.astype({"one": float}), "one", test="null", setting=variation)
        yield Row("No subgroups", f"K = 1: {variation}", "≥ 0.90" if index < 4 else "", values)
    forced = _scores(
        fits.astype({"differs": float}), "differs", {REFINED: GIVEN}, test="null", setting="normal"
    )
    yield Row("No subgroups", "Any difference, K = 2 forced", "≤ 0.10", forced)


def _real_rows(fits: pd.DataFrame) -> Iterator[Row]:
    if "sites" not in set(fits.test):
        return
    test, cannot_choose = "Site benchmark", {"SCAN": "", "SCAN-subjects": ""}
    yield Row(test, "aRand, K given", "≥ 0.90", _scores(fits, "arand", TOLD_K, test="sites"))
    yield Row(test, "aRand, K chosen", "≥ 0.75", _scores(fits, "arand", cannot_choose, test="sites"))
    yield Row(test, "K = 1: each site alone", "", _scores(fits, "arand", test="one site"))
    test, where = "Planted subgroups", {"test": "planted", "setting": PLANTED_STRENGTH}
    adjusted = dict.fromkeys(COMPARED, "") | {REFINED: ADJUSTED}
    yield Row(test, "aRand, site adjusted", "≥ 0.90", _scores(fits, "arand", adjusted, **where))
    yield Row(test, "aRand with site, adjusted", "≤ 0.05", _scores(fits, "site_arand", adjusted, **where))
    for case, names in {"K chosen": cannot_choose, "K = 2": TOLD_K}.items():
        yield Row(test, f"aRand, unadjusted, {case}", "", _scores(fits, "arand", names, **where))
        yield Row(
            test, f"aRand with site, unadjusted, {case}", "", _scores(fits, "site_arand", names, **where)
        )
