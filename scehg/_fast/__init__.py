"""Fast solvers for the paper's two optimisation problems. A reader can skip this folder.

`glasso` is the graphical lasso. `fusion` gives the same answer as the printed Algorithm 1 in `scehg.fusion`,
far sooner. It guesses the solution of each convex step (`descent`), proves that the guess is accurate
(`certificate`, `flows`), and repairs it if it is not (`convex`, `splitting`). All that the method compiles
with numba is here.

These files share a few words. Two subjects are *linked*, or `penalised`, if their centroids are closer than
tau. A *group* is a set of subjects whose centroids are equal in the current guess. A *core* is a set that is
known to fuse. A core is *whole* if nobody else is linked to it, so that its centroid is simply its
thresholded mean. The *flow* along a link is the pull between the two centroids, which is the dual variable
of their constraint. Its norm cannot exceed the link's *capacity*, lambda2.
"""
