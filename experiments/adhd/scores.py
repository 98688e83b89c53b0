"""Score how well groups agree with the diagnoses, and compare that with chance and with classifiers."""

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import rand_score
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from scehg.core.arrays import Bools, Floats

PERMUTATIONS = 999
FOLDS = 10
CLASSIFIERS = {
    "logistic": LogisticRegression(C=0.1, class_weight="balanced", max_iter=1000),
    "sparse": LinearSVC(penalty="l1", C=0.1, class_weight="balanced", max_iter=10_000, random_state=0),
    "svm": SVC(class_weight="balanced"),
}


def adjusted_rand(splits: Bools, truths: Bools) -> Floats:
    """Return the adjusted Rand index of each row of ``splits`` with each row of ``truths``.

    Each row divides the subjects into two groups. A permutation test of a whole grid needs a million indices,
    which would take too long to get from scikit-learn one at a time.
    """

    def pairs(*counts: Floats) -> Floats:
        return np.asarray(sum(count * (count - 1) / 2 for count in counts))

    one, other = np.atleast_2d(splits).astype(float), np.atleast_2d(truths).astype(float).T
    n, rows, columns = np.array(len(other)), one.sum(axis=1, keepdims=True), other.sum(axis=0, keepdims=True)
    both = one @ other
    together = pairs(both, rows - both, columns - both, n - rows - columns + both)
    in_rows, in_columns = pairs(rows, n - rows), pairs(columns, n - columns)
    expected = in_rows * in_columns / pairs(n)
    denominator = (in_rows + in_columns) / 2 - expected
    return np.divide(together - expected, denominator, out=np.ones_like(denominator), where=denominator > 0)


def permutation_test(splits: Bools, subjects: pd.DataFrame) -> dict[str, float]:
    """Test the best adjusted Rand index among ``splits`` against the best with shuffled diagnoses.

    The splits were made without the diagnoses, so nothing needs refitting. Shuffling within each site keeps
    whatever agreement is due to the site alone.
    """
    adhd, rng = subjects.adhd.to_numpy(), np.random.default_rng(0)
    best = float(adjusted_rand(splits, adhd).max())
    row = {"arand": best}
    for suffix, strata in {"": np.zeros(len(adhd)), "_within_sites": subjects.site.to_numpy()}.items():
        shuffled = np.tile(adhd, (PERMUTATIONS, 1))
        for stratum in np.unique(strata):
            shuffled[:, strata == stratum] = rng.permuted(shuffled[:, strata == stratum], axis=1)
        null = adjusted_rand(splits, shuffled).max(axis=0)
        row[f"null_95{suffix}"] = float(np.quantile(null, 0.95))
        row[f"p{suffix}"] = float(1 + (null >= best - 1e-12).sum()) / (1 + PERMUTATIONS)
    return row


def cross_table(second: Bools, adhd: Bools) -> dict[str, float]:
    """Return the four counts of the paper's Table 5, and their Rand index."""
    return {
        "adhd_in_1": int((adhd & ~second).sum()),
        "controls_in_1": int((~adhd & ~second).sum()),
        "adhd_in_2": int((adhd & second).sum()),
        "controls_in_2": int((~adhd & second).sum()),
        "rand": rand_score(adhd, second),
    }


def classifier_scores(task: tuple[Floats, Bools]) -> dict[str, float]:
    """Return each classifier's cross-validated AUC, and the adjusted Rand index of its held-out predictions.

    The classifiers are trained on the diagnoses, so clustering the same features is unlikely to do better.
    """
    features, adhd = task
    splitter = StratifiedKFold(min(FOLDS, *np.bincount(adhd)), shuffle=True, random_state=0)
    folds = list(splitter.split(features, adhd))
    scores = {name: np.empty(len(adhd)) for name in CLASSIFIERS}
    # At this size, scikit-learn's checks and pipelines cost more than its fits.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        models = clone(CLASSIFIERS)
        for train, test in folds:
            scaled = StandardScaler().fit(features[train]).transform(features)
            for name, model in models.items():
                scores[name][test] = model.fit(scaled[train], adhd[train]).decision_function(scaled[test])
    row = {}
    for name, held_out in scores.items():
        # Pooling the folds' scores would mix their intercepts, and bias the AUC downwards.
        row[f"{name}_auc"] = float(np.mean([auc(held_out[test], adhd[test]) for _, test in folds]))
        row[f"{name}_arand"] = adjusted_rand(held_out > 0, adhd).item()
    return row


def auc(scores: Floats, adhd: Bools) -> float:
    """Return the probability that a subject with ADHD scores higher than a control. A tie counts half."""
    return float(1 + np.sign(scores[adhd, None] - scores[~adhd]).mean()) / 2
