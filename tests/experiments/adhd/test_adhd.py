import re
import shutil

import nbformat
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from experiments.adhd import cohort, fits, paper, scores, study, tables
from experiments.adhd.results import degrees, differential_edges, hubs, load_results
from experiments.harness.formats import select
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import results_folder
from experiments.harness.records import read_record
from experiments.simulation import diagrams
from scehg import SCEHG
from scehg.cohort.atlas import aal_regions
from scehg.core.errors import InputError, ScehgWarning

SITES = ("Peking_1", "Peking_2", "Peking_3", "KKI")
SIZE = [5, 4]
PER_SITE = 7


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """The release's layout, with two regions a lobe. ADHD, and nothing else, links the first two lobes.

    At each site subjects 0 to 2 have ADHD, subject 5 is female, and subject 6 fails quality control.
    """
    root, rng = tmp_path_factory.mktemp("a release") / "ADHD200_AAL_TCs_filtfix", np.random.default_rng(0)
    ids = aal_regions().groupby("lobe", sort=False).head(2).index
    lobes = pd.factorize(aal_regions().lobe[ids])[0]
    for place, site in enumerate(SITES):
        rows = ['"ScanDir ID","Site","Gender","Age","DX","QC_Rest_1"']
        for index in range(PER_SITE):
            number, adhd = 918273 - 100 * place + index, index < 3
            dx, quality = (1 + index) * adhd, [1, -999][index == 6]
            rows.append(f"{number},1,{int(index != 5)},{rng.uniform(8, 17):.2f},{dx},{quality}")
            folder = root / site / f"{number:07}"
            folder.mkdir(parents=True)
            for prefix in cohort.ADHD200_SCANS.values():
                values = rng.standard_normal((120, len(ids)))
                values[:, lobes < 2] += adhd * 1.5 * rng.standard_normal((120, 1))
                scan = pd.DataFrame(values, columns=[f"Mean_{i}  " for i in ids])
                scan.insert(0, "Sub-brick", [f"{t}[?]" for t in range(len(scan))])
                scan.insert(0, "File", "scan.nii.gz")
                name = f"{prefix}{number:07}_session_1_rest_1_aal_TCs.1D"
                scan.to_csv(folder / name, sep="\t", index=False, float_format="%.5f")
        (root / site / f"{site}_phenotypic.csv").write_text("\n".join(rows))
    return root


@pytest.fixture(scope="module")
def peking(tree):
    return cohort.load_peking(tree)


@pytest.fixture(scope="module")
def run(tree, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    small = {"replications": 1, "size": SIZE, "thorough": True, "n_jobs": 1}
    run_notebook("05_adhd", folder, run_dir=folder, adhd200=tree, **small)
    return folder


def test_cohort_is_the_peking_subjects_who_passed_in_folder_order(peking):
    assert list(peking.subjects.site) == list(np.repeat(SITES[:3], 6))
    assert list(peking.subjects.adhd) == [True, True, True, False, False, False] * 3
    assert list(peking.subjects.male) == [True, True, True, True, True, False] * 3
    linked = [np.corrcoef(lobes.T)[0, 1] > 0.5 for lobes in peking.series["unfiltered", "lobes"]]
    assert linked == list(peking.subjects.adhd)


def test_archive_gives_the_same_cohort(tree, peking, tmp_path):
    shutil.make_archive(tmp_path / "release", "gztar", tree.parent)
    packed = cohort.load_peking(tmp_path / "release.tar.gz")
    pd.testing.assert_frame_equal(packed.subjects, peking.subjects)
    for key, series in peking.series.items():
        np.testing.assert_array_equal(packed.series[key], series)


def test_missing_data_are_named(tree, peking, tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path / 'absent'}(.|\n)*nitrc"):
        cohort.load_peking(tmp_path / "absent")
    with pytest.raises(InputError, match="males with ADHD"):
        study.adhd_study(tmp_path / "run", peking)
    assert not (tmp_path / "run").exists()
    partial = shutil.copytree(tree, tmp_path / "copy", ignore=shutil.ignore_patterns("snwmrda0918273*"))
    with pytest.raises(InputError, match=r"no unfiltered scan.*0918273"):
        cohort.load_peking(partial)


def test_subsets(peking):
    few, many = (cohort.subsets(peking.subjects, SIZE, draws) for draws in (2, 20))
    assert list(few[cohort.SPLIT_BY_SITE, 0]) == [0, 1, 2, 6, 7, 9, 10, 15, 16]
    assert all(np.array_equal(members, many[key]) for key, members in few.items())
    draws = [peking.subjects.iloc[many[cohort.RANDOM_DRAWS, draw]] for draw in range(20)]
    assert all(draw.male.all() and [draw.adhd.sum(), (~draw.adhd).sum()] == SIZE for draw in draws)
    assert len({tuple(draw.index) for draw in draws}) > 15


def test_shared_precisions_give_the_fit_of_the_subset_alone(peking):
    series, members = peking.series["filtered", "lobes"], np.arange(10)
    shared = fits.estimate_all_subjects((series, False, len(members)))
    groups = fits.two_groups((fits.select_subjects(shared, members), 0))
    alone = SCEHG.printed(progress=False).fit(series[:10])
    np.testing.assert_array_equal(shared.precisions[members], alone.precisions_)
    np.testing.assert_array_equal(groups.second, alone.fused_labels_ > 0)
    np.testing.assert_allclose(groups.absence[1], (alone.centroids_[groups.second] == 0).mean(axis=0))
    assert set(groups.absence[0]) <= {0, 1}


def test_adjusted_rand_is_that_of_scikit_learn():
    splits = np.random.default_rng(0).random((12, 9)) < np.linspace(0, 1, 12)[:, None]
    expected = [[adjusted_rand_score(one, other) for other in splits] for one in splits]
    np.testing.assert_allclose(scores.adjusted_rand(splits, splits), expected, atol=1e-12)


def test_the_papers_tables_give_its_indices_and_a_tie_of_hubs():
    counts = list(paper.TABLE5.values())
    second, adhd = (
        np.repeat([False, False, True, True], counts),
        np.repeat([True, False, True, False], counts),
    )
    assert scores.cross_table(second, adhd) == pytest.approx(paper.TABLE5 | {"rand": paper.RAND}, abs=5e-4)
    assert scores.adjusted_rand(second, adhd).item() == pytest.approx(paper.ARAND, abs=5e-4)
    assert len(differential_edges(paper.table6())) == 14
    assert hubs(degrees(paper.table6())) == ["Insula", "Limbic"]
    assert degrees(paper.table6())["Insula"] == 5
    assert hubs(degrees(differential_edges(paper.table6().assign(absent_in_2=np.nan)))) == []


def test_shuffling_within_sites_tells_a_site_effect_from_a_real_one():
    site = np.repeat([0, 1], 30)
    subjects = pd.DataFrame({"site": site, "adhd": np.arange(60) % 30 < np.where(site, 25, 5)})
    by_site = scores.permutation_test(site == 1, subjects)
    assert (by_site["p"], by_site["p_within_sites"]) == (0.001, 1)
    assert scores.permutation_test(subjects.adhd.to_numpy(), subjects)["p_within_sites"] == 0.001


def test_the_null_pays_for_choosing_the_best_split():
    rng = np.random.default_rng(0)
    subjects = pd.DataFrame({"site": 0, "adhd": np.arange(40) < 20})
    splits = rng.random((500, 40)) < 0.5
    best = splits[scores.adjusted_rand(splits, subjects.adhd).argmax()]
    assert (
        scores.permutation_test(best, subjects)["p"] < 0.05 < scores.permutation_test(splits, subjects)["p"]
    )


def test_classifiers_are_scored_on_held_out_subjects():
    noise, adhd = np.random.default_rng(0).standard_normal((100, 200)), np.arange(100) < 60
    assert max(scores.classifier_scores((noise, adhd)).values()) < 0.7
    assert min(scores.classifier_scores((noise + adhd[:, None], adhd)).values()) > 0.9


@pytest.mark.parametrize("signal", [0, 0.6])  # without one, the sparse classifier's scores are all tied
def test_classifiers_get_the_auc_of_a_scikit_learn_pipeline(signal):
    adhd = np.arange(50) < 30
    features = (np.random.default_rng(1).standard_normal((50, 4)) + signal * adhd[:, None]) * [1, 10, 0.1, 0]
    found, folds = (
        scores.classifier_scores((features, adhd)),
        StratifiedKFold(10, shuffle=True, random_state=0),
    )
    for name, classifier in scores.CLASSIFIERS.items():
        model = make_pipeline(StandardScaler(), classifier)
        expected = cross_val_score(model, features, adhd, cv=folds, scoring="roc_auc").mean()
        assert found[f"{name}_auc"] == pytest.approx(expected)


def test_the_stand_in_has_the_real_counts_and_the_sites_amplitudes():
    real = load_results().cohort
    simulated = cohort.describe(cohort.stand_in(real))
    pd.testing.assert_frame_equal(
        simulated[["site", "adhd", "subjects", "males"]], real[["site", "adhd", "subjects", "males"]]
    )
    np.testing.assert_allclose(simulated.amplitude_q2, real.amplitude_q2, rtol=0.15)


def test_the_summary_repeats_the_longer_tables():
    results, split = load_results(), {"subset": cohort.SPLIT_BY_SITE, "scans": "unfiltered"}
    row = select(tables.summary_table(results).numbers, **split).squeeze()
    longer = {
        "As printed": tables.table5,
        "Scaled series": tables.standardized_table,
        "Wide grid": tables.search_table,
    }
    for heading, table in longer.items():
        assert row[heading] == select(table(results).numbers, **split).arand.item()
    assert row["Classifiers"] == select(tables.ceiling_table(results).numbers, **split).filter(
        like="arand"
    ).max(axis=None)


def test_notebook_finds_the_planted_difference(run):
    results = load_results(run)
    everyone = {"subset": cohort.ALL_SUBJECTS, "scans": "filtered"}
    assert select(results.search, **everyone).arand.item() == 1
    assert select(results.fits, **everyone).sparse_auc.min() > 0.9
    assert select(results.refined, **everyone, atlas="lobes", adjusted=False).arand.item() == 1
    assert results.cohort.subjects.sum() == 2 * 18


def test_run_is_complete_names_no_subject_and_is_not_for_publishing(run):
    record = read_record(run, "adhd")
    assert not record["full"]
    assert all(list(run.glob(pattern)) for pattern in record["files"])
    texts = [path.read_text(encoding="utf-8") for path in run.glob("results/*/*")]
    for cell in nbformat.read(run / "notebooks" / "05_adhd.ipynb", 4).cells:
        texts += [output.get("text", "") for output in cell.get("outputs", [])]
    assert not re.search(r"(?<![.\d])0?918[0-2]7\d(?!\d)", "\n".join(texts))


def test_without_data_nothing_is_computed(peking, tmp_path, capsys):
    study.adhd_study(None, peking)
    assert "needs a run_dir" in capsys.readouterr().out
    results = study.adhd_study(tmp_path / "run", None)
    assert "SKIPPED" in capsys.readouterr().out
    assert not (tmp_path / "run").exists()
    assert results.cohort.subjects.sum() == 2 * sum(paper.COHORT)


def test_committed_tables_follow_from_the_committed_results():
    for name, table in tables.all_tables(load_results()).items():
        assert (results_folder() / "tables" / f"{name}.md").read_text(encoding="utf-8") == table.markdown()


def test_rounding_hides_neither_the_papers_decimals_nor_a_small_p_value():
    results = load_results()
    assert tables.table6(results).text["Paper"].iloc[-1] == "74.5 / 38.5"
    p_values = tables.refined_table(results, "regions").text["p, diagnosis"]
    assert 0 < min(float(p.replace("−", "-")) for p in p_values if p) < 0.001


def test_diagrams_need_no_data(tmp_path):
    diagrams.redraw(tmp_path)
    names = {path.name for path in (tmp_path / "figures").iterdir()}
    assert names == {"workflow.pdf", "workflow.png", "algorithm.pdf", "algorithm.png"}


def test_other_data_than_ours_are_named_whatever_their_line_ends(tree, peking, tmp_path, monkeypatch):
    monkeypatch.setattr(cohort, "read_record", lambda *_: {"settings": {"digests": peking.digests()}})
    copy = shutil.copytree(tree, tmp_path / "copy")
    scan = next(copy.glob("Peking_1/0918273/snwmrda*"))
    scan.write_bytes(scan.read_bytes().replace(b"\n", b"\r\n"))
    assert cohort.load_peking(copy).digests() == peking.digests()
    scan.write_bytes(scan.read_bytes().replace(b"\t-0.", b"\t0.", 1))
    with pytest.warns(ScehgWarning, match="^The unfiltered scans in .* differ from those behind"):
        cohort.load_peking(copy)


def test_the_chance_level_of_shared_edges_is_that_of_random_pairs():
    rows = tables.hub_table(load_results()).numbers
    rng, lacked = np.random.default_rng(0), int(rows.n_lacked[1])
    shared = [np.sum(rng.choice(28, lacked, replace=False) < len(paper.table6())) for _ in range(4000)]
    assert rows.n_by_chance[1] == pytest.approx(np.mean(shared), abs=0.1)


def test_real_cohort_is_the_papers_and_the_copy_that_was_recorded(adhd200):
    peking = cohort.load_peking(adhd200)
    subjects = peking.subjects
    assert peking.digests() == read_record(None, "adhd")["settings"]["digests"]
    assert (subjects.adhd.sum(), (~subjects.adhd).sum()) == paper.COHORT
    assert list(subjects[subjects.male].adhd.value_counts()) == [70, 65]
