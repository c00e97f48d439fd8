"""Let one kernel call another that is chosen at set-up, without being compiled again for it."""

from typing import Any

from mcf.compiled.kernels import Kernel, inline
from mcf.compiled.structs import Struct, address_of, call


class Callback(Struct):
    """A kernel that returns a float, with the data that it takes first."""

    kernel: int = 0
    data: int = 0

    def bind(self, kernel: Kernel[..., float], data: Struct) -> None:
        """This compiles the kernel, so call it in a `prepare`."""
        self.kernel, self.data = kernel.address, address_of(data)
        vars(self)["_bound"] = kernel, data  # they must live as long as their addresses are held


@inline
def call_back(callback: Callback, arguments: tuple[Any, ...]) -> float:
    """The kernel's result for its further arguments. Nothing checks them: an int is no float here."""
    return float(call(callback.kernel, (callback.data,) + arguments))  # noqa: RUF005
