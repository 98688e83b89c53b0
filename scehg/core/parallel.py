"""All parallel work goes through here, to this computer's cores with joblib, or to a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 5
WORKER_SECONDS = 600  # A batch queue may take a while to start the first worker.
MOST_THREADS = 4  # More threads on one problem would hold more memory, and wait for Python's lock.

_client: ContextVar[Any] = ContextVar("client", default=None)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)
_n_threads: ContextVar[int] = ContextVar("n_threads", default=1)
_thread_pools = cache(ThreadpoolController)


def single_threaded() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, which also makes rounding the same for any number of workers."""
    return _thread_pools().limit(limits=1)


@contextmanager
def own_threads(n_jobs: int | None) -> Iterator[None]:
    """Replace BLAS's threads by those of `in_threads`, whose number changes no result."""
    token = _n_threads.set(1 if _inside_task.get() else min(effective_n_jobs(n_jobs), MOST_THREADS))
    try:
        with single_threaded():
            yield
    finally:
        _n_threads.reset(token)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Map over the parts of one problem, which share its arrays and so never leave this process."""
    if (count := _n_threads.get()) == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as pool:
        yield from _in_order(lambda item: pool.submit(function, item), items, lambda: 2 * count)


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int | None = None,
    progress: str | None = None,
    processes: bool = False,
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order. An iterator is read only as workers come free.

    Threads suit compiled loops and BLAS, which release the GIL; `processes` suits tasks that are mostly
    Python. A call from inside a task runs serially, so there is never more than one level of workers.
    `progress` labels a bar, which appears only once the work has proved long.
    """
    total = len(items) if isinstance(items, Sized) else None
    if _inside_task.get():
        yield from map(function, items)
        return
    with single_threaded():
        if (client := _client.get()) is not None:
            results = _map_on_cluster(client, function, items)
        elif effective_n_jobs(n_jobs) == 1:  # A pool would cost more than the smallest tasks.
            results = (_run_task(function, item, limit=False) for item in items)
        else:
            # A backend that the user chose may be unable to yield results as they come.
            own = (
                None
                if get_active_backend()[0].supports_return_generator
                else "loky"
                if processes
                else "threading"
            )
            prefer = "processes" if processes else "threads"
            pool = Parallel(effective_n_jobs(n_jobs), own, prefer=prefer, return_as="generator")
            results = pool(delayed(_run_task)(function, item) for item in items)
        yield from tqdm(results, progress, total=total, disable=progress is None, delay=2, leave=False)


@contextmanager
def use_scheduler(address: str | None) -> Iterator[None]:
    """Send the parallel work inside a ``with`` block to a Dask cluster.

    The workers need this package installed. They need no shared disk, since the data travel with the tasks.

    Parameters
    ----------
    address : str or None
        Address of the Dask scheduler, such as ``"tcp://localhost:8786"``. None keeps the work local.

    Yields
    ------
    None
        The connection stays open until the block ends.
    """
    if address is None:
        yield
        return
    with _connect(address) as client:
        token = _client.set(client)
        try:
            yield
        finally:
            _client.reset(token)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("A scheduler needs Dask: install scehg with its `dask` extra.") from None
    try:
        get_address_host_port(address)  # A client that fails on a malformed address cannot be closed.
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None


def _run_task(function: Callable[[Item], Result], item: Item, limit: bool = True) -> Result:
    token = _inside_task.set(True)
    try:
        with single_threaded() if limit else nullcontext():
            return function(item)
    finally:
        _inside_task.reset(token)


def _map_on_cluster(
    client: Any, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    # joblib's Dask backend scatters large arguments to workers, and they are lost with a worker.
    # Arguments submitted with a task stay on the scheduler, which can then run the task again.
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The Dask scheduler at {client.scheduler.address} has no workers.") from None
    submit = partial(client.submit, _run_task, function, pure=False)
    return _in_order(submit, items, lambda: 4 * max(1, sum(client.nthreads().values())))


def _in_order(submit: Callable[[Item], Any], items: Iterable[Item], room: Callable[[], int]) -> Iterator[Any]:
    """Submit the items and yield their results. To bound the memory, at most `room()` tasks wait at once."""
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) > room():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
