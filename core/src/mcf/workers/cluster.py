"""Do tasks on a Dask cluster. Files travel with the tasks, so no disk need be shared."""

import functools
import itertools
import tempfile
from collections.abc import Mapping
from pathlib import Path

from mcf.discovery.installing import CORE
from mcf.ground.errors import RunError
from mcf.running.watching import stop_requests
from mcf.workers.batch import Batch
from mcf.workers.link import Link, envoy
from mcf.workers.pools import POLL_SECONDS, Key, Listener, Pool, interrupted
from mcf.workers.tasks import Task

POLLS_PER_CENSUS = 10


class ClusterPool(Pool):
    """The workers of a scheduler."""

    def __init__(self, address: str) -> None:
        self._address = address

    @functools.cached_property
    def _link(self) -> Link:
        return Link(self._address)

    def check(self, versions: dict[str, str], needs: list[str]) -> None:
        # A worker that does not answer, or joins later, is checked with each of its tasks.
        with self._link.connection() as client:
            answers = client.run(envoy(), versions[CORE], "tasks.mismatch", versions, needs, on_error="ignore")
        if faults := [f"{address}: {fault or found}" for address, (fault, found) in answers.items() if fault or found]:
            raise RunError("the cluster cannot run this.\n" + "\n".join(faults))

    def work(self, tasks: Mapping[Key, Task], listener: Listener) -> None:
        with stop_requests() as stop, tempfile.TemporaryDirectory(prefix="mcf-") as scratch:
            batch, staffed = Batch(self._link, listener, Path(scratch)), True
            try:
                batch.add(tasks)
                for poll in itertools.count():
                    if poll % POLLS_PER_CENSUS == 0:
                        staffed = self._take_census(listener, staffed)
                    if not batch.step():
                        return
                    if stop.wait(POLL_SECONDS):
                        batch.recall()
                        raise interrupted()
            finally:
                batch.close()

    def _take_census(self, listener: Listener, staffed: bool) -> bool:
        """Whether there is a worker. The user hears of each time that the last one goes."""
        threads = self._link.threads()
        self.size = max(1, threads)
        if staffed and not threads:
            listener.watcher.notice(
                f"The scheduler at {self._address} has no worker. mcf waits, and goes on as soon as one joins."
            )
        listener.show("" if threads else "waiting for workers to join")
        return bool(threads)

    def close(self) -> None:
        if link := vars(self).pop("_link", None):
            link.close()
