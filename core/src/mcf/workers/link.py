"""The connection to a Dask scheduler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mcf.discovery.installing import install_command
from mcf.ground.errors import InputError, RunError

CONNECT_SECONDS = 5.0


def envoy() -> Callable[..., Any]:
    """A nested function travels as code: so the scheduler needs no mcf, and a worker without it can say so."""

    def mcf_task(wanted: str, function: str, *arguments: Any) -> tuple[str | None, Any]:
        import importlib.metadata
        import socket

        worker = f"the worker on {socket.gethostname()}"
        try:
            version = importlib.metadata.version("mcf-core")
            if version != wanted:
                return f"{worker} has mcf-core {version} instead of {wanted}: install the same version there", None
            module = importlib.import_module("mcf.workers." + function.partition(".")[0])
        except ImportError as error:
            return f"{worker} cannot import mcf ({error}): install mcf-core {wanted} and the plugins there", None
        return None, getattr(module, function.partition(".")[2])(*arguments)

    return mcf_task


class Link:
    """Dask's client, with mcf's own errors."""

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            from distributed import Client
        except ImportError:
            raise InputError(f"a cluster needs Dask: {install_command(extra='cluster')}", "--scheduler") from None
        try:
            self._client: Any = Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask refuses addresses in many ways
            raise InputError(
                f"no Dask scheduler answers at {self._address!r} ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints, such as tcp://127.0.0.1:8786",
                "--scheduler",
            ) from None

    @contextmanager
    def connection(self) -> Iterator[Any]:
        """Dask's client, for calls that fail only if the scheduler has gone."""
        try:
            if self._client.status != "running":
                raise ConnectionError
            yield self._client
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise self.lost() from None
            raise

    def lost(self) -> RunError:
        """The error for a scheduler that has gone."""
        return RunError(f"lost the connection to the scheduler at {self._address}")

    def threads(self) -> int:
        """Of all workers."""
        with self.connection() as client:
            return sum(client.nthreads().values())

    def close(self) -> None:
        """Disconnect."""
        self._client.close()
