"""RefinedSCEHG finds subgroups of subjects, or reports that there are none.

It is this package's own estimator and is not in the paper. docs/refined.md explains the method. Start reading
at `RefinedSCEHG.fit` in estimator.py, which takes these steps:

1. Turn each scan into a correlation matrix, and then into one feature for each pair of regions (features.py
   for one subject, subjects.py for the cohort).
2. Find the main axes along which subjects vary, which describe a cohort even if it has no subgroups
   (axes.py).
3. Cluster the subjects. clustering.py is the entry point, and search.py runs the following steps.
   a. Remove the confounds, weight the features and reduce them to a few axes (space.py).
   b. Test whether the subjects could be one normal population (significance.py, with kmeans.py and
      bisection.py). If they could, there is one cluster.
   c. If the test finds a split, estimate the confounds' effects again within its parts (confounds.py).
   d. Propose clusters from the top down (splitting.py) and from the bottom up (merging.py, with the
      classifier in discriminant.py). Clusters must have a gap between them, which is a stretch where few
      subjects lie (gaps.py).
   e. Repeat that on subsamples, and keep the clusters that most of them find (consensus.py).
4. Test which edges each cluster has, and which differ between clusters (edges.py, with inverse.py).
5. Keep what is needed to assign new subjects (subtypes.py) and to flag unusual ones (typical.py).
6. Warn about results that should not be taken at face value (doubts.py).

After a fit, replication.py checks the clusters in a second cohort, and power.py estimates how weak a subgroup
could have been detected.

These names mean the same in every file:

- `features` has one row for each subject and one column for each pair of regions.
- `design` is the design matrix: a column of ones, followed by the centred confounds.
- `gram` holds the inner products of each subject's features with every other subject's.
- `groups` says which scans are of one person or family. It never means the clusters.
- `level` is the significance level of the test in step 3b.
- `min_size` is the smallest number of unrelated subjects that can count as a subgroup.
"""

from .estimator import RefinedSCEHG

__all__ = ["RefinedSCEHG"]
