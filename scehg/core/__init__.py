"""Plumbing that every step shares: array types, errors, checks, workers and compilation."""
