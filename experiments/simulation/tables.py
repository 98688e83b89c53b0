"""Make the tables of the simulation, which show our results beside the paper's."""

from math import ceil

import pandas as pd

from experiments.compare.columns import MAIN_SCORES, PAPER_SCORES, SCORE_NAMES, SCORES, edge_columns
from experiments.compare.scoring import GRID_EDGE_PREFIX
from experiments.compare.summary import differences, pool_cells, summarize
from experiments.compare.tables import SCORE_EXPLANATIONS, blank_repeats, failure_counts, score_columns
from experiments.harness.formats import Table
from experiments.simulation.claims import measure_claims, verdicts_table
from experiments.simulation.draws import N_CLUSTERS, SCENARIOS
from experiments.simulation.family import (
    ALL_OPEN,
    FORMS,
    OPEN_LAMBDA1,
    SCORE_TOLERANCE,
    compatibility,
    in_tested_cells,
    row_name,
    with_open_grids,
)
from experiments.simulation.methods import PAPER_NAMES, PRINTED, PRINTED_OPEN, UNION, label, ordered_methods
from experiments.simulation.methods.readings import DESIGN
from experiments.simulation.summary import COUNT_NAMES, distances, join_paper_scores, paper_summary
from scehg.simulate import simulate_cohort

RECONSTRUCTION_CAVEAT = (
    "We fitted the edge strengths, the grids that are not open and SKM's number of subsamples to the paper's "
    "tables, so they may not be the authors'."
)
SCORES_LEGEND = " ".join(SCORE_EXPLANATIONS.values())
DIFFERING_SCORES = ["differing_tpr", "differing_fdr"]


def scenario_name(scenario: int) -> str:
    temporal, graph = SCENARIOS[scenario]
    return f"Scenario {scenario}: {'AR' if temporal == 'ar' else temporal}, {graph}"


def simulation_tables(rows: pd.DataFrame) -> dict[str, Table]:
    tables = {f"table{scenario}": scenario_table(rows, scenario) for scenario in rows["scenario"].unique()}
    return tables | {
        "simulation_cells": cells_table(rows),
        "simulation_overall": overall_table(rows),
        "simulation_distance": distance_table(rows),
        "simulation_ranking": ranking_table(rows),
        "simulation_grids": grids_table(rows),
    }


def sensitivity_tables(rows: pd.DataFrame) -> dict[str, Table]:
    open_grids = with_open_grids(rows)
    return {
        "sensitivity_verdicts": verdicts_table(measure_claims(rows)),
        "sensitivity_compatible": compatible_table(rows),
        "sensitivity_designs": designs_table(open_grids),
        "sensitivity_grids": grids_table(open_grids),
        "sensitivity_choices": choices_table(rows),
    }


def scenario_table(rows: pd.DataFrame, scenario: int) -> Table:
    """Return one of the paper's Tables 1 to 4, with our rows under the paper's."""
    rows = rows[rows["scenario"] == scenario]
    paper = paper_summary().query("scenario == @scenario").drop(columns=["temporal", "graph"])
    numbers = _interleave_paper_rows(summarize(rows), paper, ["n_k", "p"])
    text = pd.DataFrame(
        {
            "(n_k, p, K)": blank_repeats(
                numbers.apply(lambda row: f"({row.n_k}, {row.p}, {N_CLUSTERS})", axis=1)
            ),
            **_method_columns(numbers),
            **score_columns(numbers, ["k"], digits=2),
            "Freq": numbers.apply(lambda row: f"{row.over:.0f}|{row.under:.0f}", axis=1),
            **score_columns(numbers, PAPER_SCORES[1:]),
            "Failed": failure_counts(numbers),
        }
    )
    design = rows["design"].iloc[0]
    caption = (
        f'{scenario_name(scenario)}, with the edge strengths "{design}". A cohort has K clusters of n_k '
        f"subjects, and p regions. We ran {_describe_replications(rows)}, and the paper ran 100. A score is "
        "the mean of the fits that did not fail, with its standard deviation in parentheses and its "
        "standard error after ±. Freq counts the fits that found too many clusters, and then too few. Rand, "
        f"aRand (adjusted Rand) and Jaccard are 1 for the true clusters. {SCORE_EXPLANATIONS['tpr']} "
    )
    return Table(text, numbers, _with_caveat(caption, rows), n_labels=3)


def cells_table(rows: pd.DataFrame) -> Table:
    """Return the printed method's scores in each cell, beside the paper's. It condenses Tables 1 to 4."""
    cells = join_paper_scores(summarize(rows)).set_index(["scenario", "n_k", "p"])
    numbers = cells[cells["method"] == PRINTED].filter(regex=f"^(paper_)?({'|'.join(MAIN_SCORES)})$")
    numbers["open_arand"] = cells["arand"][cells["method"] == PRINTED_OPEN]
    numbers = numbers.reset_index()
    text = pd.DataFrame(
        {
            "Scenario": blank_repeats(numbers["scenario"].map(scenario_name).str.removeprefix("Scenario ")),
            "Cluster size": numbers["n_k"],
            "Regions": numbers["p"],
        }
    )
    for score in MAIN_SCORES:
        pairs = numbers[[f"paper_{score}", score]].to_numpy()
        text[SCORE_NAMES[score]] = [f"{theirs:.2f} / {ours:.2f}" for theirs, ours in pairs]
    text["aRand with open grids"] = numbers["open_arand"].map("{:.2f}".format)
    caption = (
        f"Each pair gives the paper's score, and then our mean over {_describe_replications(rows)}. "
        "The last column is ours too, with grids of penalties that come from the data. "
    )
    return Table(text, numbers, _with_caveat(caption, rows))


def overall_table(rows: pd.DataFrame) -> Table:
    """Return each method's mean scores over all cells, beside the paper's."""
    cells = rows[["scenario", "n_k", "p"]].drop_duplicates()
    paper = paper_summary().merge(cells).groupby("method")[PAPER_SCORES].mean().reset_index()
    numbers = _interleave_paper_rows(pool_cells(summarize(rows)), paper, ["design"])
    text = pd.DataFrame(
        {
            **_method_columns(numbers),
            **score_columns(numbers[SCORES], ["k"], digits=2),
            **score_columns(numbers[SCORES], MAIN_SCORES + DIFFERING_SCORES),
            "Failed": failure_counts(numbers),
        }
    )
    largest = numbers.loc[numbers["failed"] == 0, [f"{score}_se" for score in MAIN_SCORES]].max(axis=None)
    caption = (
        f"The scores are means over {len(cells)} cells of {_describe_replications(rows)}, without the "
        "fits that failed, which the last column counts. K is the number of clusters that were found. "
    )
    if pd.notna(largest):
        caption += f"Where no fit failed, no standard error exceeds {ceil(1000 * largest) / 1000:.3f}. "
    caption += "The two columns on differing edges score only those that one cluster has and another lacks. "
    return Table(text, numbers, _with_caveat(caption, rows), n_labels=2)


def distance_table(rows: pd.DataFrame) -> Table:
    """Return how far our scores are from the paper's, in the cells that we fitted and in the others."""
    summary = summarize(rows)
    numbers = distances(summary, ["method", "n_k"]).unstack(sort=False).add_prefix("n_k = ")
    numbers["All cells"] = distances(summary, "method")
    text = numbers.map("{:.3f}".format)
    cells = join_paper_scores(summary).groupby("method")
    for side, heading in COUNT_NAMES.items():
        numbers[side] = cells[side].sum() / cells["fits"].sum()
        numbers[f"paper_{side}"] = cells[f"paper_{side}"].mean() / 100
        text[heading] = [f"{a:.1%} ({b:.1%})" for a, b in numbers[[side, f"paper_{side}"]].to_numpy()]
    caption = (
        "A method's distance from the paper is the root mean square difference between our scores and the "
        "paper's, over the cells (settings) of its simulation. The scores are the adjusted Rand index of "
        "the clusters, and the true positive, true negative and false discovery rates of the edges. We "
        "fitted our choices to the cells with n_k = 10 subjects in a cluster, on other simulated cohorts. "
        "The cells with 15 test that fit, except for sparse K-means (SKM), whose number of subsamples we "
        "fitted after we had seen them. The last two columns give the shares of fits with a wrong number of "
        "clusters, with the paper's in brackets."
    )
    return Table(text.rename(index=label).reset_index(names="Method"), numbers.reset_index(), caption)


def compatible_table(rows: pd.DataFrame) -> Table:
    """Return which readings of the paper are compatible with its tables, as `family` defines that."""
    numbers = compatibility(rows)
    numbers = numbers[numbers["grids"] != OPEN_LAMBDA1]

    def in_words(readings: pd.DataFrame) -> str:
        if readings["compatible"].any():
            return (
                "with " + ", ".join(map(str, readings["subsamples"][readings["compatible"]])) + " subsamples"
            )
        rival, score = readings["worst"][readings["excess"].idxmin()].split()
        return f"no: {rival}'s {SCORE_NAMES[score]}"

    cells = numbers.groupby(["design", "graph", "grids", "form"], sort=False).apply(in_words)
    text = cells.unstack(["grids", "form"], fill_value="–", sort=False)
    bounds = dict(zip(FORMS["SKM"], ("kept", "dropped"), strict=True))
    alphas = {False: "Floor", True: "Open alpha"}
    text.columns = [
        f"{alphas[grids == ALL_OPEN]}, dense bounds {bounds[form]}" for grids, form in text.columns
    ]
    text = text.reset_index(names=["Design", "Graph"])
    caption = (
        "A reading is one way to fill in what the paper leaves open. It is compatible with the paper if no "
        f"mean score of PRclust or sparse K-means (SKM) lies more than {SCORE_TOLERANCE} outside the range "
        "in the paper's tables. An entry lists the numbers of SKM's subsamples with which that is so. If "
        "there is none, it names the score that lies farthest outside, and a dash marks a reading that we "
        "did not run. A design sets the strengths of the edges. The graphical lasso's penalty, alpha, "
        "either has a floor that we fitted to the paper, or is open and has none. SKM's dense bounds are "
        f"the settings at which it selects every edge. {SCORES_LEGEND}"
    )
    return Table(text.assign(Design=blank_repeats(text["Design"])), numbers, caption, n_labels=text.shape[1])


def designs_table(rows: pd.DataFrame) -> Table:
    numbers = pool_cells(summarize(rows.assign(design=rows["design"] + ", " + rows["graph"])))
    text = pd.DataFrame(
        {
            "Design": blank_repeats(numbers["design"]),
            "Method": numbers["method"].map(label),
            **score_columns(numbers, ["k"], digits=2),
            **score_columns(numbers, MAIN_SCORES + DIFFERING_SCORES),
            "Failed": failure_counts(numbers),
        }
    )
    caption = (
        "A design sets the strengths of the simulated edges. Each entry is a mean ± its standard error, "
        f"over two settings of {_describe_replications(rows)}, without the fits that failed. The grids of "
        "penalties are open, which means that they come from the data. K is the number of clusters found. "
        f"{SCORES_LEGEND} The two columns on differing edges score only those that one cluster has and "
        'another lacks. The small worlds of the design "package" are left out, as they equal those of '
        '"weak".'
    )
    return Table(text, numbers, caption, n_labels=2)


def ranking_table(rows: pd.DataFrame) -> Table:
    """Return in how many cells the paper's method is better than, tied with or worse than each other one."""
    changes = differences(rows, PRINTED)
    outcomes = {}
    for score in MAIN_SCORES:
        lead = changes[score] * (1 if score == "fdr" else -1)
        margin = 2 * changes[f"{score}_se"]
        outcomes[f"{score}_better"], outcomes[f"{score}_worse"] = lead > margin, lead < -margin
        outcomes[f"{score}_tied"] = lead.abs() <= margin
    numbers = pd.DataFrame(outcomes).groupby([changes["design"], changes["method"]], sort=False).sum()
    numbers = numbers.reset_index()
    text = pd.DataFrame({"Design": blank_repeats(numbers["design"]), "Against": numbers["method"].map(label)})
    for score in MAIN_SCORES:
        counts = numbers[[f"{score}_{outcome}" for outcome in ("better", "tied", "worse")]].to_numpy()
        text[SCORE_NAMES[score]] = [" / ".join(map(str, row)) if row.any() else "–" for row in counts]
    caption = (
        f"Each entry counts the settings of the paper's simulation in which the paper's method, {PRINTED}, "
        "is better than the other method, tied with it, and worse. Each setting has "
        f"{_describe_replications(rows)}. Two methods tie if their mean difference on the same cohorts lies "
        f"within two standard errors of zero. {SCORES_LEGEND}"
    )
    return Table(text, numbers, caption, n_labels=2)


def grids_table(rows: pd.DataFrame) -> Table:
    """Return how often each method chooses the lowest or the highest value of each parameter's grid."""
    fits = rows[rows["cluster"] == 0].rename(columns=lambda column: column.removeprefix(GRID_EDGE_PREFIX))
    parameters = [column.removeprefix(GRID_EDGE_PREFIX) for column in edge_columns(rows)]
    sides = fits.melt("method", parameters, "parameter", "side").dropna()
    shares = sides.assign(lowest=(-sides["side"]).clip(0), highest=sides["side"].clip(0))
    numbers = shares.groupby(["method", "parameter"])[["lowest", "highest"]].mean()
    numbers = numbers.loc[
        [method for method in ordered_methods(rows) if method in numbers.index]
    ].reset_index()
    cells = [f"{row.parameter} {row.lowest:z.1%}/{row.highest:z.1%}" for row in numbers.itertuples()]
    lines = pd.Series(cells).groupby(numbers["method"].map(label), sort=False).agg(", ".join)
    text = pd.DataFrame({"Method": lines.index, "At the lowest/highest value": lines.to_numpy()})
    caption = (
        "A grid is the list of values that a method tries for a parameter. Each pair gives the share of "
        "fits that chose its lowest value, and then the share that chose its highest. Such a fit might have "
        "preferred a value beyond the grid. An open grid is judged once it has stopped growing, and a "
        "natural limit, such as a penalty of 0, does not count. Each subject has its own alpha, the penalty "
        "of the graphical lasso, so those are shares of subjects."
    )
    return Table(text, numbers, caption, n_labels=2)


def edges_table() -> Table:
    """Return the number of true edges in a cluster, as the paper's scores imply it and in our graphs."""
    numbers = paper_summary().query("method == 'SCAN' and scenario <= 2 and n_k == 10 and tpr == 1")
    odds = (1 - numbers["tnr"]) * (1 - numbers["fdr"])
    pairs = numbers["p"] * (numbers["p"] - 1) / 2
    numbers = numbers[["graph", "p"]].assign(implied=pairs * odds / (odds + numbers["fdr"]))
    numbers["ours"] = [
        simulate_cohort(n_regions=p, graph=graph, random_state=0).graphs.sum() / (2 * N_CLUSTERS)
        for graph, p in zip(numbers["graph"], numbers["p"], strict=True)
    ]
    text = numbers.round(2).set_axis(["Graph", "p", "Implied by the paper", "Ours"], axis=1)
    caption = (
        "The mean number of true edges in a cluster with p regions, as the paper's scores for the method "
        "SCAN imply it, and in our own simulation."
    )
    return Table(text, numbers, caption)


def cost_table(rows: pd.DataFrame) -> Table:
    fits = rows[(rows["cluster"] == 0) & (rows["method"] != UNION)]
    numbers = fits.pivot_table("seconds", "method", "p", sort=False).add_prefix("p = ")
    numbers["All draws"] = fits.groupby("method")["seconds"].sum()
    numbers.loc["Together"] = numbers.sum()
    text = numbers.map("{:.2f}".format).assign(**{"All draws": numbers["All draws"].map("{:.0f}".format)})
    caption = (
        "The processor time in seconds for one fit with its tuning, on a cohort with p regions, and for all "
        f"{len(fits) // fits['method'].nunique():,} simulated cohorts (draws). Some methods share work, such "
        "as estimating each subject's network. That work counts only for the first of them."
    )
    return Table(text.rename(index=label).reset_index(names="Method"), numbers.reset_index(), caption)


def choice_effects(rows: pd.DataFrame) -> pd.DataFrame:
    """Return how each variant, named "METHOD: change", changes its method's scores on the same draws."""
    rows = in_tested_cells(rows[rows["design"] == str(DESIGN)])
    by_method = rows.groupby(rows["method"].str.partition(": ")[0], sort=False)
    return pd.concat(
        [
            pool_cells(differences(method_rows, str(name)))
            for name, method_rows in by_method
            if method_rows["method"].nunique() > 1
        ],
        ignore_index=True,
    )


def choices_table(rows: pd.DataFrame) -> Table:
    rows = rows.replace({"method": {row_name(PRINTED, OPEN_LAMBDA1): f"{PRINTED}: lambda1's grid open"}})
    numbers = choice_effects(rows)
    summary = pool_cells(summarize(rows[rows["design"] == str(DESIGN)])).set_index("method")
    numbers["failed"] = numbers["method"].map(summary["failed"])
    names = numbers["method"].str.partition(": ")
    text = pd.DataFrame(
        {
            "Method": blank_repeats(names[0].map(label)),
            "Change": names[2],
            **score_columns(numbers, ["k"], digits=2, sign="+"),
            **score_columns(numbers, MAIN_SCORES, sign="+"),
            "Failed": failure_counts(numbers),
        }
    )
    caption = (
        "Each row changes one of our choices, and shows how that moves the method's mean scores on the same "
        "cohorts, ± the standard error. We used four settings of the paper's simulation, with the edge "
        f"strengths of our main tables and {_describe_replications(rows)} each. K is the number of clusters "
        f"found. {SCORES_LEGEND}"
    )
    return Table(text, numbers, caption, n_labels=2)


def _interleave_paper_rows(ours: pd.DataFrame, paper: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Put each of the paper's rows above the row that replicates it."""
    paper = paper.assign(method=paper["method"].map(PAPER_NAMES), source="paper")
    paper = paper.merge(ours[[*dict.fromkeys(["design", *keys, "method"])]])
    both = pd.concat([paper, ours.assign(source="here")], ignore_index=True)
    both["order"] = both["method"].map(ordered_methods(ours).index)
    both = both.sort_values([*keys, "order"], kind="stable", ignore_index=True)
    return both[["source", *ours.columns]]


def _method_columns(numbers: pd.DataFrame) -> dict[str, pd.Series]:
    in_paper = numbers["method"].map({ours: theirs for theirs, ours in PAPER_NAMES.items()})
    names = numbers["method"].map(label).where(numbers["source"] == "here", in_paper)
    return {"Method": names, "Source": numbers["source"]}


def _with_caveat(caption: str, rows: pd.DataFrame) -> str:
    return (caption + RECONSTRUCTION_CAVEAT * (str(DESIGN) in set(rows["design"]))).strip()


def _describe_replications(rows: pd.DataFrame) -> str:
    count = rows["replication"].nunique()
    return f"{count} replication{'s' * (count != 1)}"
