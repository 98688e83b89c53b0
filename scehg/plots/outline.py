"""Schematic outlines of the brain in MNI millimetres, so that drawing a brain needs no imaging library."""

from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

Points = list[tuple[int, int]]


class View(NamedTuple):
    """The brain seen from one direction.

    `axes` gives the MNI axes that run across and up the page, `sides` the letters printed on the left and
    right, and `shapes` the polygons to draw, from back to front.
    """

    axes: tuple[int, int]
    sides: str
    shapes: list[Points]


def _both_hemispheres(right: Points) -> list[Points]:
    return [right, [(-across, up) for across, up in right]]


# fmt: off
VIEWS = {
    "axial": View((0, 1), "LR", _both_hemispheres([
        (0, 60), (1, 74), (18, 74), (38, 63), (53, 42), (60, 18), (69, -4), (73, -30), (69, -56), (56, -81),
        (38, -100), (16, -109), (1, -105), (0, -88), (0, -20),
    ])),
    "coronal": View((0, 2), "LR", [
        [
            (48, 0), (58, -38), (48, -58), (28, -66), (10, -61), (0, -49),
            (-10, -61), (-28, -66), (-48, -58), (-58, -38), (-48, 0), (0, 12),
        ],
        *_both_hemispheres([
            (0, 66), (1, 82), (18, 82), (40, 72), (58, 53), (69, 28), (69, 6), (73, -10), (68, -30),
            (52, -43), (32, -45), (19, -32), (13, -16), (0, -14), (0, 0),
        ]),
    ]),
    "sagittal": View((1, 2), "PA", [
        [(-12, -10), (-14, -36), (-27, -52), (-33, -73), (-47, -73), (-45, -48), (-40, -10)],
        [(-30, -20), (-34, -48), (-50, -65), (-74, -61), (-91, -42), (-92, -18), (-60, -4)],
        [
            (74, 2), (70, 28), (52, 53), (24, 72), (-10, 81), (-42, 82), (-70, 66), (-92, 39), (-107, 8),
            (-105, -14), (-84, -21), (-58, -24), (-36, -31), (-14, -43), (8, -49), (24, -39), (26, -22),
            (32, -24), (52, -24), (69, -17),
        ],
    ]),
}
# fmt: on


def rounded_path(points: Points) -> Path:
    """Round a polygon into a closed curve that passes through the midpoints of its sides."""
    corners = np.array(points, dtype=float)
    middles = (corners + np.roll(corners, -1, axis=0)) / 2
    vertices = np.vstack([middles[-1], np.hstack([corners, middles]).reshape(-1, 2), middles[-1]])
    return Path(vertices, [Path.MOVETO, *[Path.CURVE3] * (2 * len(corners)), Path.CLOSEPOLY])
