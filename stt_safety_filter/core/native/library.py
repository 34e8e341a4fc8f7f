"""A built function in this process: loading it, tying it to arrays, and checking it."""

import ctypes
import os
import weakref
from collections.abc import Callable, Sequence
from functools import partial

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.compiled import Bound


def entry_name(key: str) -> str:
    """Return the name in C of the function whose content has the digest `key`."""
    return f"tick_{int(key, 16):x}"


class Library:
    """The shared library `binary`, loaded from memory so that no later change to a file can reach it.

    Raises:
        OSError: It cannot be loaded, or is not the library for `key`.
    """

    def __init__(self, binary: bytes, key: str) -> None:
        descriptor = os.memfd_create("stt_tick")
        try:
            with open(descriptor, "wb", closefd=False) as file:
                file.write(binary)
            # Unlike CDLL this keeps the interpreter's lock, which another thread could be slow to give back.
            loaded = ctypes.PyDLL(f"/proc/self/fd/{descriptor}")
        except OSError:
            os.close(descriptor)
            raise
        weakref.finalize(self, _unload, loaded._handle, descriptor).atexit = False
        try:
            self._entry = loaded[entry_name(key)]
        except AttributeError:
            raise OSError("the library holds another function") from None
        self._entry.restype = None

    def tied_to(self, bound: Bound) -> Callable[[], None]:
        """Return what to call in place of `bound.run`."""
        arrays = [*bound.inputs, *bound.outputs]
        pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        run = partial(self._entry, pointers)
        vars(run).update(library=self, arrays=arrays)  # They must live as long as the pointers do.
        return run

    def agrees(self, function: ca.Function, inputs: Sequence[Array]) -> bool:
        """Say whether each output at `inputs` has the interpreter's bits. One NaN is as good as another."""
        interpreted, native = Bound(function, inputs), Bound(function, inputs)
        interpreted.run()
        self.tied_to(native)()
        expected, found = np.concatenate(interpreted.outputs), np.concatenate(native.outputs)
        same = expected.view(np.uint64) == found.view(np.uint64)
        return bool((same | (np.isnan(expected) & np.isnan(found))).all())


def _unload(handle: int, descriptor: int) -> None:
    # The loader knows a library by its path, so the descriptor's number must stay taken until now.
    ctypes.CDLL(None).dlclose(ctypes.c_void_p(handle))
    os.close(descriptor)
