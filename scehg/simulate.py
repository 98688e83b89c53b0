"""The simulation of the paper's section 4: cohorts whose true clusters and networks are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.linalg import toeplitz

from .core.arrays import Bools, Floats, Ints, Seed
from .core.errors import InputError
from .core.validation import check_choice, check_number, generator


class EdgeWeights(NamedTuple):
    """How the edges of a simulated network get their weights, which the paper does not say.

    Each weight has a random sign, and a size that is uniform between `low` and `high`.

    Parameters
    ----------
    low : float
        Smallest size of a weight.
    high : float, default=1.0
        Largest size of a weight.
    smallest_eigenvalue : float, default=0.2
        The diagonal of the precision matrix is raised until its smallest eigenvalue is this. A larger value
        makes the edges weaker.
    unit_variances : bool, default=True
        Whether the matrix is then scaled so that every region has variance 1.
    """

    low: float
    high: float = 1.0
    smallest_eigenvalue: float = 0.2
    unit_variances: bool = True

    def __str__(self) -> str:
        scaling = "" if self.unit_variances else ", unscaled"
        return f"±U({self.low:g}, {self.high:g}), eigenvalue {self.smallest_eigenvalue:g}{scaling}"


DESIGNS = ("calibrated", "package", "weak", "uneven", "moderate", "faint", "reconstructed")
RANDOM_WEIGHTS = {
    "calibrated": EdgeWeights(0.5),
    "uneven": EdgeWeights(0.0),
    "moderate": EdgeWeights(0.3, 0.5, unit_variances=False),
    "faint": EdgeWeights(0.3, 0.5, 0.5, unit_variances=False),
    "reconstructed": EdgeWeights(0.0, smallest_eigenvalue=0.35),
}


@dataclass(frozen=True)
class SimulatedCohort:
    """A simulated cohort, with the truth that a method should find.

    Parameters
    ----------
    series : list of ndarray of shape (n_times, n_regions)
        Each subject's time series.
    labels : ndarray of shape (n_subjects,)
        Each subject's true cluster.
    graphs : ndarray of bool, of shape (n_clusters, n_regions, n_regions)
        Each cluster's true edges.
    precisions : ndarray of shape (n_clusters, n_regions, n_regions)
        Each cluster's true precision matrix.
    """

    series: list[Floats]
    labels: Ints
    graphs: Bools
    precisions: Floats


def simulate_cohort(
    sizes: Sequence[int] = (10, 10, 10),
    n_regions: int = 10,
    n_times: int = 100,
    graph: str | Callable[[int, np.random.Generator], Any] = "hub",
    temporal: str | Sequence[float] = "ar",
    design: str | EdgeWeights = "calibrated",
    random_state: Seed = None,
    *,
    autocorrelation: float | None = None,
) -> SimulatedCohort:
    """Draw a cohort whose clusters differ only in their networks.

    The regions form one block for each cluster, and at least three blocks if there are enough regions. All
    clusters share the edges and weights within the blocks, except that cluster k lacks those of block k.
    Each subject's series is drawn from a matrix normal distribution.

    Parameters
    ----------
    sizes : list of int, default=(10, 10, 10)
        Number of subjects in each cluster.
    n_regions : int, default=10
        Number of brain regions.
    n_times : int, default=100
        Number of time points in each subject's series.
    graph : {"hub", "small-world"} or callable, default="hub"
        The edges within a block. In a hub, one region is linked to all the others. A small world is a ring
        with two neighbours on each side, in which 5% of the links are moved. A function gets the block's
        number of regions and a NumPy ``Generator``, and returns a networkx graph or an adjacency matrix.
    temporal : {"ar", "band"} or list of float, default="ar"
        The correlation between time points. For "ar" it is `autocorrelation` to the power of the lag. For
        "band" it is 1 / (lag + 1) up to lag 3. A list gives it at lags 1, 2 and so on.
    design : str or EdgeWeights, default="calibrated"
        The edge weights. These names are known:

        - "calibrated" is ``EdgeWeights(0.5)``, and "uneven" is ``EdgeWeights(0.0)``.
        - "reconstructed" is "uneven" with a smallest eigenvalue of 0.35. We fitted it to the paper's
          tables, and use it in our own Tables 1 to 4.
        - "moderate" and "faint" have weights from 0.3 to 0.5, smallest eigenvalues of 0.2 and 0.5, and no
          scaling.
        - "package" takes the defaults of the R generators that the paper names.
        - "weak" gives every edge the weight 0.25, on a diagonal of ones.
    random_state : int, Generator, RandomState or None, default=None
        Seed of the draw.
    autocorrelation : float, default=None
        Correlation of neighbouring time points, if `temporal` is "ar". None stands for the paper's 0.5.

    Returns
    -------
    SimulatedCohort
        The time series, with the true clusters and networks.

    Examples
    --------
    >>> from scehg import simulate_cohort
    >>> cohort = simulate_cohort(sizes=(3, 2), n_regions=6, n_times=50, random_state=0)
    >>> cohort.labels.tolist()
    [0, 0, 0, 1, 1]
    >>> cohort.series[0].shape
    (50, 6)
    """
    if np.ndim(sizes) != 1 or len(sizes) == 0:
        raise InputError(f"sizes must list the number of subjects in each cluster, not {sizes!r}.")
    for size in sizes:
        check_number("Each of sizes", size, 1, integer=True)
    check_number("n_regions (two for each cluster's block)", n_regions, 2 * len(sizes), integer=True)
    if not callable(graph):
        graph = "small-world" if graph in ("small_world", "smallworld") else graph
        check_choice("graph", graph, GRAPHS)
        graph = GRAPHS[graph]
    check_design(design)
    time_factor = np.linalg.cholesky(temporal_covariance(n_times, temporal, autocorrelation))
    rng = generator(random_state)

    precisions = np.tile(np.eye(n_regions), (len(sizes), 1, 1))
    graphs = np.zeros_like(precisions, dtype=bool)
    for index, block in enumerate(_blocks(n_regions, len(sizes))):
        adjacency = _adjacency(graph, int(block.stop - block.start), rng)
        holders = np.arange(len(sizes)) != index
        graphs[holders, block, block] = adjacency
        precisions[holders, block, block] = _block_precision(adjacency, graph is hub, design, rng)

    labels = np.repeat(np.arange(len(sizes)), sizes)
    space_factors = np.linalg.cholesky(np.linalg.inv(precisions))
    series = [time_factor @ rng.standard_normal((n_times, n_regions)) @ space_factors[k].T for k in labels]
    return SimulatedCohort(series, labels, graphs, precisions)


def check_design(design: str | EdgeWeights) -> None:
    """Refuse anything but a design's name, or weights that give a positive definite precision."""
    if not isinstance(design, EdgeWeights):
        check_choice("design", design, DESIGNS)
        return
    check_number("The weights' high", design.high, 0, exclusive=True)
    check_number("The weights' low", design.low, 0, design.high)
    check_number("smallest_eigenvalue", design.smallest_eigenvalue, 0, exclusive=True)


def temporal_covariance(
    n_times: int, temporal: str | Sequence[float] = "ar", autocorrelation: float | None = None
) -> Floats:
    """Return the correlations between time points, which depend on their lag alone.

    For "ar" they are autocorrelation^lag, and None stands for the paper's 0.5. For "band" they are
    1 / (lag + 1) up to lag 3. A list gives the correlations at lags 1, 2 and so on; later ones are 0.
    """
    check_number("n_times", n_times, 1, integer=True)
    if isinstance(temporal, str) or np.ndim(temporal) != 1:
        check_choice("temporal", temporal, ("ar", "band"))
        if temporal == "ar":
            strength = 0.5 if autocorrelation is None else autocorrelation
            check_number("autocorrelation", strength, -1, 1, exclusive=True)
            return toeplitz(float(strength) ** np.arange(n_times))
        temporal = (1 / 2, 1 / 3, 1 / 4)
    if autocorrelation is not None:
        raise InputError('autocorrelation is the strength of temporal="ar", and goes with no other.')
    covariance = toeplitz(np.r_[1.0, temporal, np.zeros(n_times)][:n_times])
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] <= 0:
        raise InputError(f"No series of {n_times} time points has the correlations temporal={temporal}.")
    return covariance


def hub(size: int, rng: np.random.Generator) -> nx.Graph:
    """Return a star: the first region is linked to all the others."""
    return nx.star_graph(size - 1)


def small_world(size: int, rng: np.random.Generator, neighbours: int = 2, rewiring: float = 0.05) -> nx.Graph:
    """Return a ring with `neighbours` links a side, each of which is moved with probability `rewiring`."""
    if size <= 2 * neighbours + 1:  # The ring already links every pair.
        return nx.complete_graph(size)
    return nx.watts_strogatz_graph(size, 2 * neighbours, rewiring, seed=int(rng.integers(2**31)))


GRAPHS: dict[str, Callable[..., nx.Graph]] = {"hub": hub, "small-world": small_world}


def _blocks(n_regions: int, n_clusters: int) -> list[slice]:
    n_blocks = max(n_clusters, min(3, n_regions // 2))
    sizes = [len(block) for block in np.array_split(np.arange(n_regions), n_blocks)]
    stops = np.cumsum(sizes[::-1])  # The larger blocks go last, as in the R package huge.
    return [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]


def _adjacency(graph: Callable[..., Any], size: int, rng: np.random.Generator) -> Floats:
    made = graph(size, rng)
    links = np.asarray(nx.to_numpy_array(made) if isinstance(made, nx.Graph) else made) != 0
    if links.shape != (size, size):
        raise InputError(f"graph must return a graph of {size} regions, but its shape is {links.shape}.")
    return ((links | links.T) & ~np.eye(size, dtype=bool)).astype(float)


def _block_precision(
    adjacency: Floats, is_hub: bool, design: str | EdgeWeights, rng: np.random.Generator
) -> Floats:
    identity = np.eye(len(adjacency))
    design = RANDOM_WEIGHTS.get(design, design) if isinstance(design, str) else design
    if isinstance(design, EdgeWeights):
        low, high, smallest, scaled = design
        draws = np.triu(rng.uniform(low, high, adjacency.shape) * rng.choice([-1, 1], adjacency.shape))
        weights = adjacency * (draws + draws.T)
    elif design == "package" and is_hub:
        weights, smallest, scaled = 0.3 * adjacency, 0.2, True
    else:
        # A star of 17 regions or more would not be positive definite on a unit diagonal.
        return 0.25 * adjacency + max(1.0, 0.1 - np.linalg.eigvalsh(0.25 * adjacency)[0]) * identity
    precision = weights + (smallest - np.linalg.eigvalsh(weights)[0]) * identity
    deviations = np.sqrt(np.diag(np.linalg.inv(precision)))
    return precision * np.outer(deviations, deviations) if scaled else precision
