"""Do tasks on a Dask cluster. Files travel with the tasks, so no disk need be shared."""

import itertools
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mcf.errors import InputError, RunError
from mcf.results import RESULTS_FILE
from mcf.running.checkpoint import CHECKPOINT_FILE
from mcf.running.files import replacing
from mcf.running.watching import stop_requests
from mcf.studies.pools import POLL_SECONDS, Key, Listener, Pool, interrupted
from mcf.studies.tasks import CORE, Outcome, Task

CONNECT_SECONDS = 5.0
POLLS_PER_CENSUS = 10


def _envoy() -> Callable[..., Any]:
    """A nested function travels as code: so the scheduler needs no mcf, and a worker without it can say so."""

    def mcf_task(wanted: str, function: str, *arguments: Any) -> tuple[str | None, Any]:
        import importlib.metadata
        import socket

        worker = f"the worker on {socket.gethostname()}"
        try:
            version = importlib.metadata.version("mcf-core")
            if version != wanted:
                return f"{worker} has mcf-core {version} instead of {wanted}: install the same version there", None
            module = importlib.import_module("mcf.studies.tasks")
        except ImportError as error:
            return f"{worker} cannot import mcf ({error}): install mcf-core {wanted} and the plugins there", None
        return None, getattr(module, function)(*arguments)

    return mcf_task


class ClusterPool(Pool):
    """The workers of a scheduler, which itself gives a lost worker's task to another."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Any = None

    def _connect(self) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a cluster needs Dask: in mcf's source folder, pip install '.[cluster]'", "--scheduler"
            ) from None
        try:
            self._client = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask refuses addresses in many ways
            raise InputError(
                f"no Dask scheduler answers at {self._address!r} ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints, such as tcp://127.0.0.1:8786",
                "--scheduler",
            ) from None

    def check(self, versions: dict[str, str], needs: list[str]) -> None:
        if self._client is None:
            self._connect()
        # A worker that does not answer, or joins later, is checked with each of its tasks.
        try:
            answers = self._client.run(_envoy(), versions[CORE], "mismatch", versions, needs, on_error="ignore")
        except OSError:
            raise self._lost() from None
        if faults := [f"{address}: {fault or found}" for address, (fault, found) in answers.items() if fault or found]:
            raise RunError("the cluster cannot run this.\n" + "\n".join(faults))

    def work(self, tasks: Mapping[Key, Task], listener: Listener) -> None:
        with stop_requests() as stop:
            pending = {key: (self._submit(task), task["out"]) for key, task in tasks.items()}
            for poll in itertools.count(1):
                for key in [key for key, (future, _) in pending.items() if future.status not in ("pending", "lost")]:
                    future, out = pending.pop(key)
                    outcome = self._collect(future)
                    future.release()
                    _unpack(outcome.pop("files", {}), out)
                    following = listener.deliver(key, outcome)
                    pending |= {key: (self._submit(task), task["out"]) for key, task in following.items()}
                if not pending:
                    return
                if stop.wait(POLL_SECONDS):
                    raise interrupted()
                if poll % POLLS_PER_CENSUS == 0:
                    listener.show("" if self._has_workers() else "waiting for workers to join")

    def _submit(self, task: Task) -> Any:
        inputs = [Path(path).read_bytes() for _, path in task["inputs"]]
        earlier = {path.name: path.read_bytes() for path in _files(task["out"])}
        envoy, version = _envoy(), task["versions"][CORE]
        # As a closure: Dask would search arguments for its own keys and tasks.
        return self._client.submit(
            lambda: envoy(version, "perform_elsewhere", task, inputs, earlier), key=f"mcf-{uuid.uuid4().hex}"
        )

    def _lost(self) -> RunError:
        return RunError(f"lost the connection to the scheduler at {self._address}")

    def _has_workers(self) -> bool:
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:
            raise self._lost() from None
        self.size = max(1, threads)
        return bool(threads)

    def _collect(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        try:
            fault, outcome = future.result()
        except KilledWorker:
            return Outcome(failure="every worker that tried it died: is there enough memory?")
        except Exception as error:
            if future.status != "error":
                raise self._lost() from None
            return Outcome(failure=f"{type(error).__name__} on the worker: {error}")
        return Outcome(failure=fault) if fault else outcome

    def close(self) -> None:
        if self._client is not None:
            self._client.close()


def _files(folder: str | None) -> list[Path]:
    return [path for path in Path(folder).glob("*") if path.is_file()] if folder else []


def _unpack(files: dict[str, bytes], folder: str | None) -> None:
    """Write what a worker sent: the checkpoint after the files that it describes, and the results last."""
    if folder and files:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name in sorted(files, key=lambda name: (name == RESULTS_FILE, name == CHECKPOINT_FILE)):
            with replacing(Path(folder, Path(name).name)) as file:
                file.write(files[name])
