"""Make the tables of the study of RefinedSCEHG from its stored fits."""

from collections.abc import Iterator

import pandas as pd

from experiments.harness.formats import Table, save_tables, select
from experiments.harness.paths import RunDir, results_folder
from experiments.refined.ablation import BASE
from experiments.refined.plan import COMPARED, FORCED, OTHER_METHOD_DRAWS, REFINED
from experiments.refined.scenarios import ON_THE_MAP, SCENARIOS, WITH_SUBGROUPS
from experiments.refined.study import load_fits

SIZE = ["n_subjects", "n_regions"]
MEANS_CAPTION = "Means ± their standard errors, with the number of cohorts in brackets."
TWO_BATCH_SCANNER = "abide STANFORD"  # a scanner whose subjects came in two batches


def study_tables(run_dir: RunDir = None) -> dict[str, Table]:
    """Return the study's tables, and save them too if there is a run folder."""
    fits = load_fits(run_dir)
    tables = {
        "refined_map": map_table(fits),
        "refined_targets": targets_table(fits),
        "refined_peers": other_methods_table(fits),
        "refined_ablation": ablation_table(load_fits(run_dir, "ablation")),
    }
    if run_dir is not None:
        save_tables(tables, "refined_tables", results_folder(run_dir) / "tables")
    return tables


def map_cells(fits: pd.DataFrame) -> pd.DataFrame:
    """Return means and standard errors for each scenario at each number of subjects and regions."""
    cells = _with_outcomes(select(fits, part="map")).groupby(["scenario", *SIZE])[["arand", "split", "clear"]]
    return (
        cells.size().to_frame("n_draws").join([cells.mean(), cells.sem().add_suffix("_error")]).reset_index()
    )


def map_table(fits: pd.DataFrame) -> Table:
    """Return a table whose text pools the sizes of each scenario, and whose numbers keep them apart."""
    map_fits, rows = _with_outcomes(select(fits, part="map")), []
    for name in ON_THE_MAP:
        if len(draws := select(map_fits, scenario=name)):
            arand = _format_mean(draws.arand) if name in WITH_SUBGROUPS else "–"
            shares = (f"{draws[outcome].mean():.1%}" for outcome in ("too_many", "clear"))
            rows.append((name, str(len(draws)), arand, *shares))
    text = pd.DataFrame(
        rows, columns=["Scenario", "Cohorts", "Adjusted Rand", "Too many clusters", "Called clear"]
    )
    caption = (
        "Each row is one kind of cohort, with all its numbers of subjects and regions pooled. The adjusted "
        "Rand index is 1 if the true subgroups were found and 0 at chance, and is a mean ± its standard "
        "error. A dash marks cohorts that have no subgroups. The last two columns give the share of cohorts "
        "in which RefinedSCEHG found too many clusters, and in which it called the evidence clear."
    )
    return Table(text, map_cells(fits), caption)


def targets_table(fits: pd.DataFrame) -> Table:
    rows = [
        (*row[:3], values.dropna()) for *row, values in _target_rows(_with_outcomes(fits)) if values.count()
    ]
    labels = pd.DataFrame([row[:3] for row in rows], columns=["cohorts", "measure", "target"])
    numbers = labels.join(pd.DataFrame([_statistics(values) for *_, values in rows]))
    text = labels.rename(columns=str.capitalize).assign(
        Result=[_format_mean_and_count(values) for *_, values in rows]
    )
    text.loc[text.Cohorts.duplicated(), "Cohorts"] = ""
    caption = (
        f"{MEANS_CAPTION} K is the number of clusters. The adjusted Rand index is 1 if the true subgroups "
        "were found and 0 at chance. Every other result is a share, from 0 to 1."
    )
    return Table(text, numbers, caption, n_labels=3)


def other_methods_table(fits: pd.DataFrame) -> Table:
    fits, rows, numbers = _with_outcomes(fits), [], []
    for name, n_subjects, n_regions, _ in COMPARED:
        cell_fits = select(fits, part="targets", scenario=name, n_subjects=n_subjects, n_regions=n_regions)
        scores = {method: select(cell_fits, method=method).arand for method in (REFINED, *OTHER_METHOD_DRAWS)}
        if len(cell_fits):
            title = f"{name}, {n_regions} regions" if SCENARIOS[name].pick and n_regions else name
            rows.append(
                {"Cohorts": title}
                | {method: _format_mean_and_count(values) for method, values in scores.items()}
            )
            numbers += [
                {"cohorts": title, "method": key, **_statistics(values)} for key, values in scores.items()
            ]
    caption = (
        "Each entry is the adjusted Rand index, which is 1 if the true subgroups were found and 0 at chance. "
        f"{MEANS_CAPTION} A method with fewer cohorts was run on the first few of those that RefinedSCEHG "
        "was run on. A dash means that a method was not run."
    )
    return Table(pd.DataFrame(rows), pd.DataFrame(numbers).query("n_cohorts > 0"), caption)


def ablation_table(scores: pd.DataFrame) -> Table:
    kinds = scores.kind.map(scores.kind.value_counts()).map(" ({})".format)
    variants = scores.drop(columns=["scenario", *SIZE, "replication", "kind"])
    changes = variants.sub(variants[BASE], axis=0).assign(**{BASE: variants[BASE]})
    long = changes.assign(cohorts=scores.kind + kinds).melt("cohorts", var_name="variant")
    cells = long.groupby(["variant", "cohorts"], sort=False).value
    text = cells.agg(lambda values: _format_mean(values, 2)).unstack(sort=False).rename_axis(index="Variant")
    caption = (
        "The first row is the adjusted Rand index of RefinedSCEHG, which is 1 if it found the true subgroups "
        "and 0 at chance. Each other row switches off one part of the method, and gives the change in that "
        "index on the same cohorts. A negative number therefore means that the part helps. The cohorts of "
        "one scanner and those with a gradient have no subgroups, and there the index is the share of "
        f"cohorts that were rightly left as one cluster. {MEANS_CAPTION}"
    )
    return Table(text.reset_index(), cells.agg(mean="mean", standard_error="sem").reset_index(), caption)


def _with_outcomes(fits: pd.DataFrame) -> pd.DataFrame:
    """Add columns of 0 or 1 for what each fit concluded. A failed fit gets an adjusted Rand index of 0."""
    outcomes = {
        "split": fits.k > 1,
        "right_k": fits.k == fits.true_k,
        "too_many": fits.k > fits.true_k,
        "clear": fits.evidence == "clear",
        "rejects": fits.p_value <= 0.05,
    }
    return fits.assign(**{name: 1.0 * one for name, one in outcomes.items()}, arand=fits.arand.fillna(0))


def _target_rows(fits: pd.DataFrame) -> Iterator[tuple[str, str, str, pd.Series]]:
    """Yield the cohorts' title, the measure, its target and its values, for each row of the targets table."""

    def fits_of(scenario: str, part: str = "targets", method: str = REFINED, **size: int) -> pd.DataFrame:
        return select(fits, part=part, method=method, scenario=scenario, **size)

    clean, title = fits_of("Two clean subtypes"), "Two clean subtypes in 3 to 15 regions"
    sizes = [cell.right_k for _, cell in clean.groupby(SIZE)]
    yield title, "K = 2", "", clean.right_k
    yield title, "K = 2, at the worst size", "≥ 0.95", min(sizes, key=pd.Series.mean, default=clean.right_k)
    one_scanner, title = fits_of("Real: one scanner"), "One real scanner"
    yield title, "Split", "≤ 0.04", one_scanner.split
    yield title, "Called clear", "≤ 0.005", one_scanner.clear
    yield (
        title,
        "Called clear, STANFORD apart",
        "",
        one_scanner[one_scanner.source != TWO_BATCH_SCANNER].clear,
    )
    for shape, target in {"uniform": "≤ 0.12", "skewed": ""}.items():
        yield f"The same with a {shape} gradient", "Split", target, fits_of(f"Real: a {shape} gradient").split
        yield (
            f"The same with a {shape} gradient",
            "Called clear",
            "",
            fits_of(f"Real: a {shape} gradient").clear,
        )
    refits, title = fits.reindex(columns=["stays_clear", "stays_split"]), "Called clear, less one subject"
    is_simulated = fits.scenario == "Three faint clusters"
    yield title, "Still has subgroups", "", refits.stays_split
    yield title, "Still clear: real scans", "≥ 0.95", refits.stays_clear[~is_simulated]
    yield title, "Still clear: three faint clusters", "≥ 0.95", refits.stays_clear[is_simulated]
    for title, target, draws in (
        ("Mixtures of 2 to 5 scanners", "≥ 0.90", fits_of("Mixtures of 2 to 5 scanners")),
        ("All of ABIDE", "≥ 0.956", fits_of("All of ABIDE", n_regions=0)),
        ("All of ABIDE, random halves of the regions", "≥ 0.85", fits_of("All of ABIDE", n_regions=58)),
        ("Ten faint edges in one scanner", "", fits_of("Ten faint edges in one scanner")),
        ("Ten edges, uneven across scanners", "", fits_of("Real: uneven across scanners")),
        ("Subtypes mixed up with site or age", "", fits_of("Subtypes mixed up with site or age")),
    ):
        yield title, "Adjusted Rand", target, draws.arand
    for name in "One population", "Sites", "Relatives":
        yield f"Simulated: {name.lower()}", "p ≤ 0.05", "≤ 0.05", fits_of(name, "map").rejects
    for title, draws in {
        "One population, K = 2 forced": fits_of("One population", method=FORCED),
        "Lifelike clusters": fits_of("Lifelike clusters"),
    }.items():
        yield title, "Share of edges that are false", "≤ 0.05", draws.fdr
        yield title, "Share of differences that are false", "≤ 0.05", draws.difference_fdr
    yield title, "Share of true edges found", "", draws.tpr
    yield title, "Share of true differences found", "", draws.difference_tpr


def _statistics(values: pd.Series) -> dict[str, float]:
    return {"mean": values.mean(), "standard_error": values.sem(), "n_cohorts": len(values)}


def _format_mean(values: pd.Series, digits: int = 3) -> str:
    return f"{values.mean():z.{digits}f}" + (f" ± {values.sem():.{digits}f}" if len(values) > 1 else "")


def _format_mean_and_count(values: pd.Series) -> str:
    return f"{_format_mean(values)} ({len(values)})" if len(values) else "–"
