"""Run jobs on Dask distributed. The workers need platoon-cosim, and none of the user's files."""

import logging
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from cosim.sweeps.identity import RELEASE
from cosim.sweeps.job import WORKER_DIED, Job, Outcome, execute
from scenarios.errors import InputError

CONNECT_TIMEOUT_S = 10
_POLL_S = 5
_JOBS_PER_WORKER = 2  # one running and one ready, which hides the network's delay


def connect(address: str) -> Any:
    """A Dask client, to be closed by the caller."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs the dask extra. In the project\'s folder: pip install ".[dask]".'
        ) from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"The scheduler must be an address like tcp://host:8786, not {address!r}.")
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, "
            "and give the address that it prints, like tcp://host:8786."
        ) from None


def run_on_cluster(
    jobs: Iterator[Job], most_at_once: int | None, client: Any
) -> Generator[tuple[Job, Outcome]]:
    """Each job with its outcome, as it finishes. Workers may come and go."""
    from distributed import wait

    sent: dict[Any, Job] = {}
    had_workers = True
    while True:
        workers = _count_workers(client)
        if had_workers and not workers:
            logging.getLogger(__name__).warning("The scheduler has no workers. Waiting for some.")
        had_workers = workers > 0
        room = (most_at_once or _JOBS_PER_WORKER * max(workers, 1)) - len(sent)
        for job in islice(jobs, max(room, 0)):
            sent[client.submit(execute, job.packed, job.seed, RELEASE, pure=False)] = job
        if not sent:
            return
        try:
            with client.as_current():
                wait(list(sent), timeout=_POLL_S, return_when="FIRST_COMPLETED")
        except (TimeoutError, CancelledError):
            pass  # the futures tell
        for future in [future for future in sent if future.done()]:
            yield sent.pop(future), _outcome(future)


def _count_workers(client: Any) -> int:
    try:
        if client.status == "running":
            return len(client.nthreads())
    except OSError:
        pass
    raise _lost_scheduler()


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return WORKER_DIED
    except (CancelledError, OSError):
        raise _lost_scheduler() from None
    except Exception as error:
        raise InputError(
            f"The cluster cannot run the sweep: {error}. Install platoon-cosim {RELEASE} for the "
            "scheduler and every worker, with the same Python as here."
        ) from error
    return outcome


def _lost_scheduler() -> ConnectionError:
    return ConnectionError("The Dask scheduler went away. Start it again, and repeat the sweep.")
