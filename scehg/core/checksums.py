"""Recognising scans that were seen before, without keeping any of them."""

from hashlib import sha256

import numpy as np

from .arrays import Bools, Floats, Ints, upper_triangle

BITS_A_SCAN = 64  # A new scan is then mistaken for a known one about once in 30 million.


def scan_filter(correlations: Floats) -> Bools:
    """Return a Bloom filter: bits that can recognise these scans, but hold none of their data."""
    bits = np.zeros(BITS_A_SCAN * len(correlations), dtype=bool)
    bits[_checksums(correlations) % len(bits)] = True
    return bits


def are_in_filter(correlations: Floats, bits: Bools) -> Bools:
    """Tell which of these scans went into `scan_filter`, whatever they are called now."""
    return np.asarray(bits[_checksums(correlations) % len(bits)].all(axis=1))


def _checksums(correlations: Floats) -> Ints:
    """Return eight numbers for each scan, from digits of its correlations that any file format keeps."""
    rows = []
    for edges in map(upper_triangle, correlations):
        sums = [part.sum() / len(part) ** 0.5 for part in np.array_split(edges, min(10, len(edges)))]
        digits = np.round(sums, 20 // len(sums)) + 0.0  # Adding zero turns -0.0 into 0.0.
        rows.append(np.frombuffer(sha256(digits.astype("<f8").tobytes()).digest(), "<u4"))
    return np.array(rows)
