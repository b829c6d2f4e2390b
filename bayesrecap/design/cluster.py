"""A Dask cluster as the executor of a study."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

from bayesrecap.data.validation import InputError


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
