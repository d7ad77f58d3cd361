"""The options `workers` and `scheduler`, which sweeps and finite cultures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from analytic.errors import InputError
from numeric.workers import LocalWorkers, Pool
from photosym.api.result import as_count
from photosym.extras import require

if TYPE_CHECKING:
    from distributed import Client

MAX_WORKERS = 60  # Windows can wait on no more processes than 61


@contextmanager
def pool_of(workers: int, scheduler: "str | Client | None") -> Iterator[Pool]:
    """Where to work: in this process, in some local ones, or on a Dask cluster."""
    workers = as_count(workers, "workers", 1)
    if workers > MAX_WORKERS or (workers > 1 and scheduler is not None):
        raise InputError(f"Give either up to {MAX_WORKERS} workers (the limit) or a scheduler.")
    if isinstance(scheduler, str):
        with _connected(scheduler) as client:
            yield _on_cluster(client)
    elif scheduler is not None:
        yield _on_cluster(scheduler)
    elif workers > 1:
        with LocalWorkers(workers) as executor:
            yield Pool(executor, 2 * workers)
    else:
        yield Pool()


def _connected(address: str) -> "Client":
    distributed = require("distributed", "dask[distributed]", "dask")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Check the address."
        ) from None


def _on_cluster(client: "Client") -> Pool:
    return Pool(client.get_executor(pure=False), 4 * max(sum(client.nthreads().values()), 2))
