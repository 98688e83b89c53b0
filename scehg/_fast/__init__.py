"""Fast solvers for the paper's two optimisation problems. A reader can skip this folder.

`fusion` gives the same answer as the printed Algorithm 1 in `scehg.fusion`, thousands of times sooner. It
guesses each convex step (`descent`), and proves the guess (`certificate`). `glasso` is the graphical lasso.
All that the method compiles with numba is here.
"""
