"""Measure time and memory. Each measurement can have a peer: other software that does the same work."""
