"""The style of all figures, which are sized for a journal's page, and functions to save and show them."""

import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from experiments.harness.paths import RunDir, figures_folder, write_atomically

Renderer = Callable[[str, int], bytes]  # from a format and a resolution to a file

PAGE_WIDTH = 7.0  # inches
PRINT_DPI = 300

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY = "#777777"

SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",  # ships with matplotlib, so figures look the same everywhere
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "grid.color": "#E3E3E3",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "figure.dpi": 130,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


def journal_style() -> AbstractContextManager[None]:
    """Return a context in which figures get our style, without changing the caller's own settings."""
    return mpl.rc_context(SETTINGS)


def save(figure: Figure, name: str, folder: Path) -> None:
    """Write NAME.pdf and NAME.png. The same figure gives the same bytes."""
    _save(_renderer(figure), name, folder)


def show(figure: Figure, name: str | None = None, run_dir: RunDir = None) -> None:
    """Show a figure in a notebook, and save it under ``name`` if the notebook has a run folder."""
    import matplotlib.pyplot as plt
    from IPython.display import Image, display

    render = _renderer(figure)
    if name is not None and run_dir is not None:
        _save(render, name, figures_folder(run_dir))
    display(Image(render("png", SETTINGS["figure.dpi"])))
    plt.close(figure)


def _save(render: Renderer, name: str, folder: Path) -> None:
    for extension in ("pdf", "png"):
        write_atomically(folder / f"{name}.{extension}", render(extension, PRINT_DPI))


def _renderer(figure: Figure) -> Renderer:
    """Return a function that renders the figure. The layout is slow, so it is computed once for all files."""
    fixed: dict[Any, Any] = SETTINGS | {"figure.constrained_layout.use": False}
    with mpl.rc_context(fixed):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        box = figure.get_tightbbox().padded(0.1)

    def render(extension: str, dpi: int) -> bytes:
        image, undated = io.BytesIO(), {"CreationDate": None} if extension == "pdf" else {}
        with mpl.rc_context(fixed):
            figure.savefig(image, format=extension, dpi=dpi, bbox_inches=box, metadata=undated)
        return image.getvalue()

    return render
