"""Regions: their labels, atlases, and matching and choosing them."""
