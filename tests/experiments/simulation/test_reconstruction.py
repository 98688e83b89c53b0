"""Test the search for the paper's unstated settings, and that Tables 1 to 4 use what it found."""

import pandas as pd

from experiments.compare.columns import MAIN_SCORES
from experiments.harness.paths import results_folder
from experiments.simulation import draws
from experiments.simulation.methods import METHODS, PRINTED
from experiments.simulation.methods.readings import DESIGN, RECONSTRUCTED
from experiments.simulation.reconstruction import search, views
from experiments.simulation.summary import paper_summary
from scehg import SCEHG


def test_the_search_finds_a_planted_reading_and_shows_scehg_only_its_own_grid(monkeypatch):
    """Made-up scores leave the paper's by as much as a reading differs from the planted one."""
    asked = []

    def cells(self, reading, names, share=1.0):
        design, (floor, top, bound, tau, count) = reading
        asked.append((reading, names))
        error = (design != "faint") + abs(floor - 0.15) + abs(bound - 2) + abs((top or 1) - 0.03)
        paper = paper_summary().query("n_k == 10").replace({"SCEHG": PRINTED, "SKM": "SKM-dense"})
        own = paper[paper.method.isin(names)].assign(design=str(design), **reading[1]._asdict())
        own = own.assign(fits=100, over=own.over + 100 * abs((tau or 0) - 0.25) + abs(count - 5))
        return own.assign(**{score: own[score] + error for score in MAIN_SCORES})

    monkeypatch.setattr(search.Search, "cells", cells)
    found = search.Search("unused").run(["weak", "faint"])
    last = found[found.chosen].iloc[-1]
    assert (last.design, last.alpha_floor, last.smallest_bound, last.lambda1_top) == ("faint", 0.15, 2, 0.03)
    assert (last.tau_floor, last.skm_subsamples) == (0.25, 5)
    assert search.best_floors(found).alpha_floor.to_dict() == {"faint": 0.15, "weak": 0.15}
    with_scehg = {(design, grids.alpha_floor) for (design, grids), names in asked if PRINTED in names}
    assert with_scehg == {("faint", 0.15)}


def test_the_tables_use_the_reading_that_the_committed_search_chose():
    found = search.load_search()
    last = found[found.chosen].iloc[-1]
    assert (last.design, *last[list(RECONSTRUCTED._fields)]) == (str(DESIGN), *RECONSTRUCTED)
    assert set(found.n_k) == {10} and search.RANDOM_STATE != draws.RANDOM_STATE
    assert set(found.method[~found.step.isin(["lambda1", "tau"])]) == set(search.RIVALS)


def test_the_reconstruction_leaves_the_packages_defaults_alone():
    assert (SCEHG.printed().alpha, SCEHG.printed().lambda1, SCEHG.printed().guard) == (None, None, False)
    assert min(METHODS["PRclust"].keywords["alpha"]) == RECONSTRUCTED.alpha_floor


def test_a_committed_cell_of_the_search_is_what_the_code_gives(tmp_path):
    stored = search.load_search().query("step == 'design, round 1' and chosen and method == 'PRclust'")
    design = {str(design): design for design in search.CANDIDATES}[stored.design.iloc[0]]
    grids = RECONSTRUCTED._replace(alpha_floor=stored.alpha_floor.iloc[0])
    again = search.Search(tmp_path, int(stored.fits.max())).cells((design, grids), ["PRclust"])
    pd.testing.assert_frame_equal(again[MAIN_SCORES], stored[MAIN_SCORES].reset_index(drop=True), atol=0.01)


def test_committed_tables_are_those_of_the_committed_search():
    for name, table in views.all_tables(search.load_search()).items():
        assert (results_folder() / "tables" / f"{name}.md").read_text(encoding="utf-8") == table.markdown()


def test_each_table_marks_the_chosen_row_and_shows_the_distance_that_chose_it():
    found = search.load_search()
    designs = views.designs_table(found).text
    assert designs["Edge weights"][designs["Chosen"] == "yes"].tolist() == [DESIGN]
    for step, (setting, heading) in views.GRIDS.items():
        text = views.grid_table(found, step).text.set_index(heading).drop("the paper")
        [chosen] = text.index[text["Chosen"] == "yes"]
        assert float(chosen) == getattr(RECONSTRUCTED, setting)
        assert text.get("Count distance", text["Distance"]).astype(float).idxmin() == chosen
