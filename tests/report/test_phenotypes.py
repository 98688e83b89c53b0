"""Tests of what the report's summary says about phenotypes, and of the advice that it gives."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from scehg import Cohort, RefinedSCEHG, simulate_cohort
from scehg.report import save_results
from scehg.report.findings import describe_fit
from scehg.report.tables import result_tables

SERIES = simulate_cohort((24, 16), n_times=300, random_state=0).series
SUBJECTS = [f"s{number}" for number in range(40)]
CLUSTER = np.repeat([0, 1], [24, 16])
DX = np.where(CLUSTER, "patient", "control")


@pytest.fixture(scope="module")
def model():
    model = RefinedSCEHG().fit(SERIES)
    assert list(model.labels_) == list(CLUSTER)
    return model


def summary_and_table(model, columns, folders=(), series=SERIES):
    files = [
        {"path": f"{folder}/{subject}.csv", "subject": subject, "used": True}
        for folder, subject in zip(folders, SUBJECTS, strict=False)
    ]
    cohort = Cohort(series, SUBJECTS, model.regions_, pd.DataFrame(columns, index=SUBJECTS), files=files)
    tables = result_tables(model, cohort, {})
    return " ".join(describe_fit(model, cohort, tables)), tables.get("cluster_phenotypes.csv")


def test_associations_are_given_as_shares_and_means(model):
    dx = ["control"] * 18 + ["patient"] * 20 + ["control"] * 2
    age = np.r_[np.linspace(8, 12, 24), np.nan, np.linspace(13, 17, 15)]
    words, table = summary_and_table(model, {"dx": dx, "age": age, "name": SUBJECTS})
    strength = abs(np.corrcoef(CLUSTER, np.array(dx) == "control")[0, 1])
    measure = f"(Cramér's V = {strength:.2f} on a scale from 0 to 1)"
    assert f"dx is control make up 75% of cluster 0 and 12% of cluster 1 {measure}" in words
    assert "The mean of age is 15.0 in cluster 1 and 10.0 in cluster 0 (eta" in words
    assert "among the 39 subjects with a value" in words and "descriptive" in words
    shares = table.query("covariate == 'dx'").pivot(index="category", columns="cluster", values="share")
    np.testing.assert_allclose(shares, pd.crosstab(np.array(dx), CLUSTER, normalize="columns"))
    expected = pd.Series(age).groupby(CLUSTER).agg(["count", "mean", "std"])
    np.testing.assert_allclose(table.query("covariate == 'age'")[["n_subjects", "mean", "sd"]], expected)
    assert set(table.covariate) == {"dx", "age"}


@pytest.mark.parametrize(
    "arguments",
    [
        {"columns": {"dx": DX}, "folders": DX},
        {"columns": {}, "folders": DX},
        {
            "columns": {"dx": DX},
            "series": [scan[: 300 - 50 * k] for scan, k in zip(SERIES, CLUSTER, strict=True)],
        },
        {"columns": {"lesion_site": DX, "motion_sickness": DX}},
    ],
    ids=["folders and a column", "folders alone", "shorter scans", "a misleading name"],
)
def test_adjusting_for_the_diagnosis_is_never_advised(model, arguments):
    words, _ = summary_and_table(model, **arguments)
    assert "are associated with" in words and "adjust" not in words.lower()


def test_a_site_is_advised_unless_it_would_take_another_column_with_it(model):
    site = np.where(CLUSTER, "north", "south")
    assert (
        "To check, fit again with --method refined --adjust SITE_ID."
        in summary_and_table(model, {"SITE_ID": site}, site)[0]
    )
    words, _ = summary_and_table(model, {"dx": DX, "SITE_ID": site})
    assert "SITE_ID largely determines dx" in words and "To check" not in words


@pytest.mark.parametrize(
    ("names", "lacking"),
    [
        ([], ["head motion", "site"]),
        (["age", "Scanner"], ["head motion"]),
        (["meanFD"], ["site"]),
        (["func_mean_fd", "SITE_ID"], []),
    ],
)
def test_a_missing_motion_or_site_column_is_pointed_out(model, names, lacking):
    words, _ = summary_and_table(model, dict.fromkeys(names, np.arange(40) % 2))
    assert [cause for cause in ("head motion", "site") if f"for {cause} (such as" in words] == lacking


def test_the_plots_read_each_phenotype_as_the_user_says(model, monkeypatch, tmp_path):
    # Left to a guess, sixteen codes among forty subjects would be a number, and this dose would be text.
    codes = np.r_[np.repeat(np.arange(1, 9), 3), np.repeat(np.arange(9, 17), 2)]
    dose = [f"unknown {row}" if row % 2 else str(7 * row % 40) for row in range(40)]
    columns = pd.DataFrame({"site": codes, "dose": dose}, index=SUBJECTS)
    drawn = {}
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: record(figure.axes[0]))

    def record(ax):
        if (name := ax.get_title("left")) in columns:
            is_against_axis = ax.get_xlabel().startswith("Axis")
            has_levels = ax.get_yticklabels()[0].get_text() == "1" if is_against_axis else bool(ax.patches)
            drawn[name, is_against_axis] = "category" if has_levels else "number"

    kinds = {"site": "category", "dose": "number"}
    save_results(
        tmp_path, model, Cohort(SERIES, SUBJECTS, model.regions_, columns), settings={"kinds": kinds}
    )
    assert {("site", False), ("dose", False), ("site", True)} <= set(drawn)
    assert all(kind == kinds[name] for (name, _), kind in drawn.items())
