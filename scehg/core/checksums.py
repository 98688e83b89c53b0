"""Recognising scans that were seen before, without keeping any of them."""

from hashlib import sha256

import numpy as np

from .arrays import Bools, Floats, Ints, upper_triangle

BITS_A_SCAN = 64  # a new scan is then taken for a fitted one about once in 30 million


def scan_filter(correlations: Floats) -> Bools:
    """A Bloom filter: one field of bits in which each scan sets a few. It can tell a scan, but holds none."""
    bits = np.zeros(BITS_A_SCAN * len(correlations), dtype=bool)
    bits[_checksums(correlations) % len(bits)] = True
    return bits


def are_in_filter(correlations: Floats, bits: Bools) -> Bools:
    """Which scans went into `scan_filter`, whatever they are called now."""
    return np.asarray(bits[_checksums(correlations) % len(bits)].all(axis=1))


def _checksums(correlations: Floats) -> Ints:
    """Eight numbers for each scan, from 20 digits of its correlations that a change of file format keeps."""
    rows = []
    for edges in map(upper_triangle, correlations):
        sums = [part.sum() / len(part) ** 0.5 for part in np.array_split(edges, min(10, len(edges)))]
        digits = np.round(sums, 20 // len(sums)) + 0.0  # adding zero turns -0.0 into 0.0
        rows.append(np.frombuffer(sha256(digits.astype("<f8").tobytes()).digest(), "<u4"))
    return np.array(rows)
