"""Decide which scan belongs to which subject, join the phenotypes and choose the subjects."""
