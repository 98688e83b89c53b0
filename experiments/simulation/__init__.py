"""Replicate the simulation in section 4 of the paper, and test how it depends on details left unstated."""
