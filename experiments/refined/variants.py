"""RefinedSCEHG as the study runs it: by default, with K given, or with its confound adjusted for."""

from typing import NamedTuple

import numpy as np

from experiments.refined.trials import SiteSample
from scehg.core.arrays import Bools, Floats, Ints
from scehg.io import Cohort
from scehg.refined import RefinedSCEHG
from scehg.refined.features import prewhitened_correlation
from scehg.refined.subjects import USUAL_TIMES, own_features


class Finding(NamedTuple):
    labels: Ints
    graphs: Bools
    differences: Bools
    p_value: float
    evidence: str


def refined(sample: SiteSample, given: bool = False, adjusted: bool = False) -> Finding:
    """With K `given`, a cohort of one population is forced into two clusters."""
    model = RefinedSCEHG(max(2, sample.n_clusters) if given else None, random_state=sample.random_state)
    data = sample.series if sample.matrices is None else Cohort.from_matrices(sample.matrices)
    confounds = sample.ages if sample.sites is None else sample.sites
    model.set_params(progress=False).fit(
        data, confounds=confounds if adjusted else None, groups=sample.groups
    )
    return Finding(model.labels_, model.graphs_, model.differences_, model.p_value_, str(model.evidence_))


def tangent_features(sample: SiteSample) -> Floats:
    """What RefinedSCEHG clusters, before it weights them."""
    matrices = sample.matrices
    if matrices is None:
        matrices = np.array([prewhitened_correlation(scan) for scan in sample.series])
    return own_features(matrices, sum(map(len, sample.series)) or USUAL_TIMES * len(matrices))
