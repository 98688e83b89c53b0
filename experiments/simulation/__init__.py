"""The paper's section 4: its simulation, and how far the verdicts depend on our readings of it."""
