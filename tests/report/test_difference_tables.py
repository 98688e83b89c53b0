"""Test the tables of the correlations that differ, on a cohort in which the right values are known."""

import numpy as np
import pytest

from scehg import Cohort, RefinedSCEHG
from scehg.report.tables import result_tables


def test_a_planted_correlation_is_listed_with_its_cluster_and_counted_for_its_regions():
    series = np.random.default_rng(0).normal(size=(40, 200, 6))
    series[25:, :, 1] += series[25:, :, 0]  # In the smaller cluster, A and B correlate by 1 / sqrt(2).
    cohort = Cohort(list(series), list(map(str, range(40))), list("ABCDEF"))
    tables = result_tables(RefinedSCEHG(fdr=0.001).fit(cohort), cohort, {})

    (pair,) = tables["correlation_differences.csv"].itertuples()
    assert (pair.region_a, pair.region_b, pair.highest_cluster, pair.lowest_cluster) == ("A", "B", 1, 0)
    assert (pair.highest, pair.lowest) == pytest.approx((0.5**0.5, 0), abs=0.05)
    assert tables["differences_by_region.csv"].share.tolist() == [1 / 5, 1 / 5, 0, 0, 0, 0]
