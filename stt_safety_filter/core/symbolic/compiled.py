"""Calling a CasADi function without the cost of converting its arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array


class Bound:
    """A function tied to fixed arrays: write into `inputs`, call `run()`, read `outputs`.

    An ordinary CasADi call costs some 30 times more than this. Inputs and outputs must not overlap.
    """

    def __init__(
        self,
        function: ca.Function,
        inputs: Sequence[Array] | None = None,
        outputs: Sequence[Array] | None = None,
    ) -> None:
        self.function = function
        self.inputs = inputs or [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = outputs or [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self.run: Callable[[], None]
        self._buffer, self.run = function.buffer()
        for index, array in enumerate(self.inputs):
            if array.size:
                self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            if array.size:
                self._buffer.set_res(index, array.data)

    def __reduce__(self) -> tuple[type[Bound], tuple[ca.Function, Sequence[Array], Sequence[Array]]]:
        """Tie a copy to the copies of the arrays."""
        return Bound, (self.function, self.inputs, self.outputs)

    def __call__(self, *arguments: Array | float) -> list[Array]:
        """Evaluate at `arguments` and return copies of the outputs, each flat and column by column.

        Inputs beyond the given ones keep their values.
        """
        for array, argument in zip(self.inputs, arguments, strict=False):
            array[:] = argument
        self.run()
        return [array.copy() for array in self.outputs]


def bind(inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> Bound:
    """Compile `outputs`, made dense, as a function of `inputs`."""
    return Bound(ca.Function("f", list(inputs), [ca.densify(output) for output in outputs]))
