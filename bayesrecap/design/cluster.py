"""A Dask cluster as the executor of a study."""

import logging
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

from bayesrecap.data.validation import InputError, show

PATIENCE = 60.0
"""The seconds for which a study waits for a worker, once all have left its cluster."""

_SECONDS_BETWEEN_LOOKS = 1.0


def executor_of(given: Any) -> Executor | None:
    """An executor as it is, or that of a Dask client, whose own futures are of another kind."""
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if given is not None and not hasattr(given, "submit"):
        raise InputError(
            f"the executor is {show(given)}; give a Dask Client, or a concurrent.futures executor"
        )
    return given


def completed(
    futures: Iterable[Future], executor: Executor | None, patience: float
) -> Iterator[Future]:
    """Each future as it finishes. A Dask cluster with no workers would never finish one."""
    client: Any = getattr(executor, "_client", None)  # Dask has no public way to it
    pending, deserted_at = set(futures), None
    while pending:
        done, pending = wait(pending, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
        yield from done
        if done or not hasattr(client, "nthreads") or client.nthreads():
            deserted_at = None
        elif deserted_at is None:
            deserted_at = time.monotonic()
            logging.getLogger("bayesrecap").warning(
                "All the cluster's workers have left. Waiting %g s for one to join.", patience
            )
        elif time.monotonic() - deserted_at >= patience:
            raise InputError(
                f"the cluster has had no worker for {patience:g} s, so there is no result; start "
                "one and run again, or wait longer with --patience"
            )


@contextmanager
def dask_executor(address: str, patience: float = 15) -> Iterator[Executor]:
    """Connect to a running scheduler. A failure of the cluster becomes a plain message.

    Parameters
    ----------
    address : str
        The scheduler's address.
    patience : float, optional
        The seconds to wait for the scheduler, and then for its first worker.

    Yields
    ------
    concurrent.futures.Executor
        An executor for `simulate`. The connection closes when the block ends.
    """
    try:
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'bayesrecap[dask]'") from None
    try:
        client = Client(address, timeout=patience, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with "
            "`dask scheduler`, or leave out --scheduler to use this machine's cores"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address!r} has no worker; start one with "
                f"`dask worker {address}`"
            ) from None
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, ClosedClientError, CancelledError, OSError) as error:
            raise InputError(
                f"the cluster at {address!r} lost part of the work ({type(error).__name__}), so "
                "there is no result; check its workers' logs and run again"
            ) from None
