"""The methods paragraph accounts for every option that changes a result."""

import copy
import inspect

import pandas as pd
import pytest

from scehg import SCEHG, Cohort, RefinedSCEHG, cli, load_cohort, simulate_cohort
from scehg.report.methods import OPTION_SENTENCES, methods_paragraph

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
NO_EFFECT = {"help", "out", "force", "jobs", "scheduler", "n_jobs", "progress"}
DATA_OPTIONS = {"inputs", "path_or_paths", "matrices"}  # the first sentence describes them
# The options that do not choose what is read, each with a value and the words that it must bring.
METHOD_OPTIONS = {
    "method": ("refined", "clustered by RefinedSCEHG"),
    "n_clusters": ("2", "set to 2"),
    "adjust": ("age", "effects of age (as a number"),
    "fdr": ("0.02", "false discovery rate of 0.02"),
    "power": ("", "Power was estimated"),
    "categories": ("dose", "dose as a category"),
    "numbers": ("age", "age as a number"),
    "groups": ("family", "by the column family"),
    "seed": ("7", "random state was 7"),
}
COHORT = Cohort(simulate_cohort((8, 8), random_state=0).series, list("abcdefghijklmnop"), list("ABCDEFGHIJ"))


@pytest.fixture(scope="module")
def models():
    return [RefinedSCEHG().fit(COHORT), SCEHG(lambda1=0.01, lambda2=1, tau=1, alpha=0.1).fit(COHORT)]


def test_no_option_is_unaccounted_for():
    """If this fails, give the new option a sentence, or list it above as one that changes no result."""
    actions = cli._parser()._subparsers._group_actions[0].choices["fit"]._actions
    options = {action.dest for action in actions} | set(inspect.signature(load_cohort).parameters)
    assert options - {"alpha"} == {*OPTION_SENTENCES, *METHOD_OPTIONS, *DATA_OPTIONS, *NO_EFFECT} - {
        "n_jobs",
        "progress",
    }


def test_every_option_of_reading_is_stated_with_its_value(models):
    plain = methods_paragraph(models[0], COHORT, cli.READING_DEFAULTS, {})
    for name, sentence in OPTION_SENTENCES.items():
        text = methods_paragraph(models[0], COHORT, cli.READING_DEFAULTS | {name: "{given}"}, {})
        assert text != plain and ("{given}" in text) == ("{}" in sentence and name != "exclude"), name


def test_every_parameter_of_the_estimators_is_stated_with_its_value(models):
    for model in models:
        for name in model.get_params().keys() - NO_EFFECT:
            value = {"criterion": "sum", "n_clusters": 37, "n_subsamples": 37, "random_state": 37}.get(
                name, 0.37
            )
            text = methods_paragraph(copy.copy(model).set_params(**{name: value}), COHORT, {}, {})
            assert f"{name} = {value}" in text or f"{name.replace('_', ' ')} was {value}" in text, name


def test_the_command_lines_options_reach_the_paragraph(tmp_path, monkeypatch):
    monkeypatch.setattr(RefinedSCEHG.power, "__defaults__", (None, 1))
    monkeypatch.setattr("scehg.report.figures.FigureCollector._save", lambda *arguments: "")
    for subject, series in zip(COHORT.subjects, COHORT.series, strict=True):
        pd.DataFrame(series, columns=COHORT.regions).corr().to_csv(
            tmp_path / f"sub-{subject}.csv", index=False
        )
    people = {"age": [8, 9] * 8, "dose": [0.5, 0.5, 1.5, 1.5] * 4, "family": [n // 2 for n in range(16)]}
    pd.DataFrame({"subject": [f"sub-{s}" for s in COHORT.subjects]} | people).to_csv(
        tmp_path / "p.csv", index=False
    )
    options = " ".join(f"--{name.replace('_', '-')} {value}" for name, (value, _) in METHOD_OPTIONS.items())
    options += " --matrices --n-times 100 --regions 1-8 --keep age<20 --keep dose>0 --jobs 1"
    files = [str(tmp_path), "--phenotypes", str(tmp_path / "p.csv"), "--out", str(tmp_path / "out")]
    assert cli.main(["fit", *files, *options.split()]) == 0
    text = (tmp_path / "out/report.html").read_text("utf-8").split("blockquote>")[1]
    expected = [
        "read as correlations",
        "given as 100",
        "regions 1-8",
        "age&lt;20 and dose&gt;0",
        "from p.csv",
    ]
    assert [
        words for words in [*expected, *(w for _, w in METHOD_OPTIONS.values())] if words not in text
    ] == []
    assert "descriptive" in text
