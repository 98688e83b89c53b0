"""Make the tables of the ADHD study, which show our results beside the paper's."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from experiments.adhd import paper
from experiments.adhd.cohort import ALL_SUBJECTS, LOW_AMPLITUDE_SITE, RANDOM_DRAWS, SPLIT_BY_SITE
from experiments.adhd.results import Results, degrees, differential_edges, hubs
from experiments.adhd.scores import CLASSIFIERS, PERMUTATIONS
from experiments.harness.datasets import ADHD200_SCANS
from experiments.harness.formats import Table, select

# This maps a column's name to its heading and its number format.
Columns = Mapping[str, tuple[str, str]]

N_PAIRS = 28  # the number of pairs among the eight lobes
SUBSET: Columns = {"subset": ("Subjects", ""), "scans": ("Scans", "")}
COUNTS: Columns = {"group_1": ("Group 1", ""), "group_2": ("Group 2", "")}
ARAND: Columns = {"arand": ("aRand", ".3f")}
P_VALUES: Columns = {"p": ("p", ".3f"), "p_within_sites": ("p within sites", ".3f")}
SITE: Columns = {"site_arand": (f"aRand with {LOW_AMPLITUDE_SITE}", ".3f")}
# Each table is also shown on a page of its own, so the captions share these explanations.
LEGEND = (
    "Group 1 is the largest cluster, and Group 2 is everyone else. Each is counted as subjects with ADHD + "
    "controls. The adjusted Rand index (aRand) is 1 if the groups match the diagnoses, and 0 at chance. Its "
    f"p-values come from {PERMUTATIONS} shuffles of the diagnoses, among all subjects or within each site."
)
SITE_LEGEND = (
    "The last column compares the groups with whether a subject was scanned at the site "
    f"{LOW_AMPLITUDE_SITE}."
)
SUBSET_LEGEND = (
    'Subsets named "first" or "last" take the males of each diagnosis in the order of their sites and '
    "identifiers."
)
DRAWS_LEGEND = "A random draw is a random subset of the males."


def cohort_table(results: Results) -> Table:
    rows = results.cohort.pivot(index=["site", "adhd", "subjects", "males"], columns="scans").amplitude_q2
    rows = rows.reset_index().assign(diagnosis=lambda t: t.adhd.map({True: "ADHD", False: "Control"}))
    totals = rows.groupby("diagnosis", as_index=False, sort=False)[["subjects", "males"]].sum()
    published = pd.DataFrame({"diagnosis": ["Control", "ADHD"], "subjects": paper.COHORT[::-1]})
    columns = {"site": ("Site", ""), "diagnosis": ("Diagnosis", "")}
    columns |= {name: (name.title(), ".0f") for name in ("subjects", "males")}
    columns |= {scans: (f"Amplitude, {scans}", ".2f") for scans in ADHD200_SCANS}
    caption = (
        "The subjects of the ADHD-200 Peking cohort who passed quality control, at each of its three sites. "
        "A subject's amplitude is the standard deviation of a lobe's signal, averaged over the eight lobes. "
        "The table gives its median, with and without band-pass filtering."
    )
    return _table([rows, totals.assign(site="All three"), published.assign(site="Paper")], columns, caption)


def summary_table(results: Results) -> Table:
    """Return the main result of each longer table, with one row for each subset."""
    fits = select(results.fits, atlas="lobes", random_state=0)
    printed = select(fits, standardized=False)
    sources = {
        "As printed": (printed, "arand"),
        f"With {LOW_AMPLITUDE_SITE}": (printed, "site_arand"),
        "Scaled series": (select(fits, standardized=True), "arand"),
        "Wide grid": (results.search, "arand"),
        "Classifiers": (printed, [f"{name}_arand" for name in CLASSIFIERS]),
    }
    numbers = pd.DataFrame(
        {
            heading: pd.DataFrame(rows.groupby(["subset", "scans"])[columns].mean()).max(axis=1)
            for heading, (rows, columns) in sources.items()
        }
    ).loc[printed.subset.unique()]
    cells = numbers.map(_format_cell, form=".2f").groupby("subset", sort=False)
    text = cells.agg(lambda two: ", ".join(filter(None, two))).rename_axis("Subjects").reset_index()
    caption = (
        "Each entry is an adjusted Rand index, first for the filtered scans and then for the unfiltered "
        f"ones. The index is 1 for a perfect match and 0 at chance, and the paper reports {paper.ARAND}. The "
        "first column of numbers compares the groups of the paper's method with the diagnoses, and the "
        f"second compares them with the site {LOW_AMPLITUDE_SITE}. The others compare with the diagnoses "
        "again: after the signals are scaled to unit variance, for the best fit of a wide grid of "
        "penalties, and for the best of three classifiers. Those last two were shown the diagnoses. "
        f"{SUBSET_LEGEND} The last row is a mean over random subsets of the males."
    )
    return Table(text, numbers.reset_index(), caption)


def table5(results: Results) -> Table:
    fits = select(results.fits, atlas="lobes", standardized=False, random_state=0)
    published = pd.DataFrame([{"subset": "Paper", "rand": paper.RAND, "arand": paper.ARAND} | paper.TABLE5])
    draws = select(fits, subset=RANDOM_DRAWS)
    caption = (
        "The first row is the paper's result, and the others are its method on our subsets, with and "
        f"without band-pass filtering. {LEGEND} The Rand index is not corrected for chance. {SITE_LEGEND} "
        f"{SUBSET_LEGEND} {DRAWS_LEGEND} Of the {len(draws)} fits to such draws, {(draws.p <= 0.05).sum()} "
        "have a p-value of 0.05 or less."
    )
    return _table(
        [published, _summarise_draws(fits, with_best=True)],
        {**SUBSET, **COUNTS, "rand": ("Rand", ".3f"), **ARAND, **P_VALUES, **SITE},
        caption,
    )


def split_table(results: Results) -> Table:
    """Return how much the agreement on the subset `SPLIT_BY_SITE` varies with the seed of the tuning."""
    fits = select(results.fits, subset=SPLIT_BY_SITE, standardized=False)
    rows = fits.groupby("scans", as_index=False).arand.agg(["min", "median", "max"])
    columns = {"scans": SUBSET["scans"], "min": ("Lowest aRand", ".3f")}
    columns |= {"median": ("Median", ".3f"), "max": ("Highest", ".3f")}
    first = fits.iloc[0]
    caption = (
        f'The paper\'s method on the subset "{SPLIT_BY_SITE}", with {fits.random_state.nunique()} random '
        "seeds for its tuning. The adjusted Rand index (aRand) is 1 if its groups match the diagnoses, and "
        f"0 at chance. This subset takes {first.controls_at_quiet_site} of its controls from the site "
        f"{LOW_AMPLITUDE_SITE}, but only {first.adhd_at_quiet_site} of its subjects with ADHD. So the site "
        f"alone matches the diagnoses with an aRand of {first.site_alone_arand:.3f}."
    )
    return _table([rows], columns, caption, n_labels=1)


def search_table(results: Results) -> Table:
    """Return the best agreement with the diagnoses that any penalties on a wide grid give."""
    rows = _summarise_draws(results.search, with_best=True)
    caption = (
        f"We fitted each subset {results.search.n_candidates.max()} times, with a wide grid of penalties on "
        "scaled and unscaled signals, and picked the fit that best matches the diagnoses. So these scores "
        f"are an upper bound on what a tuning could find on that grid. {LEGEND} To keep the test fair, each "
        f"shuffle picks its own best fit. {SUBSET_LEGEND} {DRAWS_LEGEND}"
    )
    return _table(
        [rows],
        {**SUBSET, **COUNTS, **ARAND, "null_95": ("95% of shuffles below", ".3f"), **P_VALUES},
        caption,
    )


def ceiling_table(results: Results) -> Table:
    fits = select(results.fits, standardized=False, random_state=0)
    fits = fits.assign(subset=fits.subset.mask(fits.atlas == "regions", fits.subset + ", all regions"))
    columns = {
        f"{model}_{score}": (f"{name} {heading}", ".2f")
        for model, name in {"logistic": "Logistic", "sparse": "Sparse SVM", "svm": "Radial SVM"}.items()
        for score, heading in {"auc": "AUC", "arand": "aRand"}.items()
    }
    caption = (
        "How well three classifiers predict the diagnoses of held-out subjects, from the features that "
        "SCEHG clusters. They are a logistic regression and two support vector machines (SVM). The area "
        "under the ROC curve (AUC) is 0.5 at chance, and the adjusted Rand index (aRand) is 0. Both are 1 "
        f"for a perfect prediction. {SUBSET_LEGEND} {DRAWS_LEGEND}"
    )
    return _table([_summarise_draws(fits)], {**SUBSET, **columns}, caption)


def standardized_table(results: Results) -> Table:
    caption = (
        f"The paper's method with one change: each lobe's signal is scaled to unit variance. {LEGEND} "
        f"{SITE_LEGEND} {SUBSET_LEGEND}"
    )
    fits = select(results.fits, standardized=True)
    return _table([fits], {**SUBSET, **COUNTS, **ARAND, **P_VALUES, **SITE}, caption)


def regions_table(results: Results) -> Table:
    caption = (
        f"The paper's method on all regions of the AAL atlas, instead of on eight lobes. {LEGEND} An unfused "
        f"subject is alone in its cluster. {SITE_LEGEND}"
    )
    columns = {**SUBSET, **COUNTS, "n_unfused": ("Unfused", ".0f"), **ARAND, **P_VALUES, **SITE}
    fits = select(results.fits, atlas="regions")
    skipped = "Not run, because this fit is slow. To include it, set thorough to True in notebook 05."
    return _table([fits], columns, caption if len(fits) else skipped)


def table6(results: Results) -> Table:
    numbers = paper.table6()
    text = pd.DataFrame({"Edge": numbers.region_a + " – " + numbers.region_b})
    text["Paper"] = _percents(numbers, ".1f")
    for subset in (ALL_SUBJECTS, SPLIT_BY_SITE):
        for scans in ADHD200_SCANS:
            edges = select(results.edges, subset=subset, scans=scans)
            ours = edges.set_axis(_edge_names(edges)).loc[
                _edge_names(numbers), ["absent_in_1", "absent_in_2"]
            ]
            text[f"{subset}, {scans}"] = _percents(ours, ".0f")
            numbers = numbers.join(ours.reset_index(drop=True).add_suffix(f" ({subset}, {scans})"))
    caption = (
        "The edges that the paper's Table 6 lists as differing between its two groups. Each entry gives the "
        "percentage of Group 1 who lack the edge, and then that of Group 2, in the paper or in one of our "
        "fits. Group 1 is the largest cluster, and Group 2 is everyone else, which can be a single subject. "
        f"SCGM is the subcortical grey matter. {SUBSET_LEGEND}"
    )
    return Table(text, numbers, caption)


def networks(results: Results) -> pd.DataFrame:
    """Describe the edges that differ between the two groups, with a row for the paper and for each fit."""
    fits = {("Paper", 0, ""): paper.table6()}
    fits |= dict(list(results.edges.groupby(["subset", "draw", "scans"], sort=False)))
    published = set(_edge_names(paper.table6()))
    return pd.DataFrame(
        {"subset": subset, "scans": scans} | _describe_network(edges, published)
        for (subset, _, scans), edges in fits.items()
    )


def hub_table(results: Results) -> Table:
    rows = networks(results)
    summary = _summarise_draws(rows)
    for scans, draws in select(rows, subset=RANDOM_DRAWS).groupby("scans"):
        count = f"Insula in {draws.is_hub.sum()}, alone in {(draws.hubs == 'Insula').sum()}"
        summary.loc[summary.subset.str.startswith(RANDOM_DRAWS) & (summary.scans == scans), "hubs"] = count
    columns = {
        "hubs": ("Hubs", ""),
        "n_edges": ("Edges", ".3g"),
        "n_lacked": ("Absent in Group 1", ".3g"),
        "n_shared": ("Of those, in Table 6", ".3g"),
        "n_by_chance": ("By chance", ".3g"),
        "insula": ("Insula's degree", ".2g"),
    }
    caption = (
        "The edges that only one of the two groups has, where Group 1 is the largest cluster and Group 2 is "
        "everyone else. A lobe's degree is its number of such edges, and a hub is a lobe with the highest "
        "degree. Of the edges that Group 1 lacks, the table counts those that the paper's Table 6 lists "
        f"too, and how many it would list by chance. {SUBSET_LEGEND} {DRAWS_LEGEND} For those draws, we "
        "count how often the insula is a hub, and how often it is the only one."
    )
    return _table([summary], {**SUBSET, **columns}, caption, n_labels=3)


def refined_table(results: Results, atlas: str) -> Table:
    rows = select(results.refined, atlas=atlas)
    columns = {
        "adjusted": ("Adjusted", ""),
        "sizes": ("Cluster sizes", ""),
        "p_one_population": ("p, one population", ".3f"),
        **ARAND,
        "adhd_p": ("p, diagnosis", ".2g"),
        "site_strength": ("V with site", ".2f"),
        "n_differences": ("Differing edges", ".0f"),
    }
    parts = "the eight lobes" if atlas == "lobes" else "all regions of the AAL atlas"
    caption = (
        f"Our estimator RefinedSCEHG on {parts}, with and without adjustment for site, age and sex. A single "
        "cluster size means that it found no subgroups. If the p-value for one population is small all the "
        "same, the subjects are not normally distributed, but no gap divides them. The adjusted Rand index "
        "(aRand) and the second p-value compare the clusters with the diagnoses, and Cramér's V compares "
        "them with the sites. Both measures are 1 for a perfect match, and near 0 for none. The last column "
        f"counts the edges that differ significantly between the clusters. {SUBSET_LEGEND}"
    )
    rows = rows.assign(adjusted=rows.adjusted.map({True: "yes", False: "no"}))
    return _table([rows], {**SUBSET, **columns}, caption, n_labels=3)


def all_tables(results: Results) -> dict[str, Table]:
    return {
        "adhd_summary": summary_table(results),
        "adhd_cohort": cohort_table(results),
        "adhd_table5": table5(results),
        "adhd_split": split_table(results),
        "adhd_search": search_table(results),
        "adhd_ceiling": ceiling_table(results),
        "adhd_standardized": standardized_table(results),
        "adhd_table6": table6(results),
        "adhd_hubs": hub_table(results),
        "adhd_regions": regions_table(results),
        "adhd_refined_lobes": refined_table(results, "lobes"),
        "adhd_refined_regions": refined_table(results, "regions"),
    }


def _summarise_draws(rows: pd.DataFrame, with_best: bool = False) -> pd.DataFrame:
    """Replace the rows of the random draws by their mean, and optionally their best, without p-values."""
    draws = select(rows, subset=RANDOM_DRAWS).drop(columns=list(P_VALUES), errors="ignore")
    groups, label = draws.groupby("scans"), f"{RANDOM_DRAWS}, {{}} of {len(draws) // len(ADHD200_SCANS)}"
    parts = [groups.mean(numeric_only=True).reset_index().assign(subset=label.format("mean"))]
    if with_best:
        parts.append(draws.loc[groups.arand.idxmax()].assign(subset=label.format("best")))
    return pd.concat([rows[rows.subset != RANDOM_DRAWS], *parts], ignore_index=True)


def _describe_network(edges: pd.DataFrame, published: set[str]) -> dict[str, Any]:
    differing = differential_edges(edges)
    absent_in_group_1, counts = differing[differing.absent_in_1 >= 0.5], degrees(differing)
    return {
        "hubs": ", ".join(hubs(counts)) or "none",
        "is_hub": "Insula" in hubs(counts),
        "n_edges": len(differing),
        "n_lacked": len(absent_in_group_1),
        "n_shared": len(published.intersection(_edge_names(absent_in_group_1))),
        "n_by_chance": len(absent_in_group_1) * len(published) / N_PAIRS,
        "insula": counts["Insula"],
    }


def _edge_names(edges: pd.DataFrame) -> list[str]:
    return ["/".join(sorted(pair)) for pair in zip(edges.region_a, edges.region_b, strict=True)]


def _percents(edges: pd.DataFrame, form: str) -> list[str]:
    shares = 100 * edges[["absent_in_1", "absent_in_2"]].to_numpy()
    return [" / ".join(_format_cell(share, form) for share in two) for two in shares]


def _table(parts: Iterable[pd.DataFrame], columns: Columns, caption: str, n_labels: int = 2) -> Table:
    numbers = pd.concat(parts, ignore_index=True)
    if "converged" in numbers and "arand" in columns:
        for fit in select(numbers, converged=False).itertuples():
            caption += f' The solver did not converge on the {fit.scans} scans of "{fit.subset}".'
    if "group_1" in columns:
        for group in (1, 2):
            counts = numbers[[f"adhd_in_{group}", f"controls_in_{group}"]].to_numpy()
            numbers[f"group_{group}"] = [f"{adhd:.0f} + {controls:.0f}" for adhd, controls in counts]
    numbers = numbers[list(columns)]
    text = pd.DataFrame(
        {
            heading: [_format_cell(value, form) for value in numbers[name]]
            for name, (heading, form) in columns.items()
        }
    )
    first = text.iloc[:, 0]
    text.iloc[:, 0] = first.mask(first == first.shift(), "")
    return Table(text, numbers, caption, n_labels)


def _format_cell(value: Any, form: str) -> str:
    if pd.isna(value):
        return ""
    return format(float(value), f"z{form}").replace("-", "−") if form else str(value)
