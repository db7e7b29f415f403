"""Array types, and how a loop that is written in Python is compiled."""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from threading import Thread
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop that releases the GIL, and keep the machine code on disk.

    numba renews that code only when the function's own file changes, so a compiled function calls
    only compiled functions of the same file.
    """
    import numba

    # numba unpickles an outdated cache before it sees that it is outdated, and fails if a class
    # has gone since. So each version of a file has cache files of its own.
    function.__qualname__ += f"_{zlib.crc32(Path(function.__code__.co_filename).read_bytes()):x}"
    return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))


def start_compiler() -> None:
    """Lets numba set itself up, which takes half a second, while the inputs are being read."""
    if "numba" in sys.modules:
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.registry import cpu_target

        def set_up() -> None:
            with global_compiler_lock:
                cpu_target.target_context.refresh()

        Thread(target=set_up).start()
