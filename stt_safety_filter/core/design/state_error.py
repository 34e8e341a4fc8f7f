"""The error in the whole state, put together from blocks of states that have no effect on each other.

The analysis of one block takes a time that grows with the cube of its size. A chain of many joints is many
small blocks, and a row reads few of them.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.noise import BlockError, Sensing
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.kernel import Kernel, Spectrum
from stt_safety_filter.core.symbolic.lie import Indices

_SMALL = 8  # Up to this many states, splitting costs more than it saves.


class StateError:
    """A `BlockError` for each block. Every array here runs over all states, and is documented there."""

    def __init__(self, spec: Specification, kernel: Kernel | None, linearised: Array, lead: float) -> None:
        self._states = blocks_of(linearised, spec.integrals)
        self._block_of = np.empty(spec.std.size, np.intp)
        self._blocks: list[BlockError] = []
        alike: dict[tuple[object, ...], BlockError] = {}
        for place, states in enumerate(self._states):
            sensing, model = Sensing.of(spec, states), linearised[np.ix_(states, states)]
            key = (
                sensing.std.tobytes(),
                sensing.times.tobytes(),
                *sensing.integrals.items(),
                model.tobytes(),
            )
            if key not in alike:
                alike[key] = BlockError(sensing, kernel, model, lead)
            self._blocks.append(alike[key])
            self._block_of[states] = place
        self.s = self._blocks[0].s

    @property
    def prediction_variance(self) -> Array:
        variance = np.empty(self._block_of.size)
        for states, block in zip(self._states, self._blocks, strict=True):
            variance[states] = block.prediction_variance
        return variance

    @cached_property
    def fusion(self) -> Array:
        return self._matrix(lambda block: block.fusion)

    @cached_property
    def debiasing(self) -> Array:
        return self._matrix(lambda block: block.debiasing)

    def covariance(self) -> Array:
        return self._matrix(lambda block: block.covariance)

    def debiased(self) -> StateError:
        error, changed = copy.copy(self), {block: block.debiased() for block in set(self._blocks)}
        error._blocks = [changed[block] for block in self._blocks]
        return error

    def variance(self, slopes: Array) -> Array:
        """Return the variance of `slopes`·error at a sample. The last axis of `slopes` is the states."""
        parts = (np.sum((own @ block.covariance) * own, axis=-1) for _, block, own in self._read_by(slopes))
        return sum(parts, np.zeros(slopes.shape[:-1]))

    def offset(self, slopes: Array, bias: Array) -> Array:
        parts = (block.offset(own, bias[states]) for states, block, own in self._read_by(slopes))
        return sum(parts, np.zeros(slopes.shape[:-1]))

    def trailing(self, slopes: Array) -> Array:
        """Return `slopes`·E, for the E of `BlockError.behind`."""
        trailing = np.zeros_like(slopes)
        for states, block, own in self._read_by(slopes):
            trailing[..., states] = own @ block.behind
        return trailing

    def fluctuation(self, slopes: Array, loop: Spectrum) -> Array:
        """Return the variance of each row of `slopes`·error after `loop`, and that of its derivative."""
        power = sum(block.power(own) for _, block, own in self._read_by(slopes))
        return np.asarray(self._blocks[0].held(loop) @ (power + np.zeros((len(self.s), len(slopes)))))

    def by_state(self, slopes: Array, loop: Spectrum, correlation_times: Array) -> tuple[Array, Array]:
        """Split `fluctuation` into factors that serve noise of any size, state by state.

        Unit noise in state i with the k-th correlation time gives row r of `slopes` the variance
        sizes[r, i]·shapes[0, k, i], and its derivative sizes[r, i]·shapes[1, k, i]. Return both.
        """
        first = self._blocks[0]
        weights = first.held(loop)[:, None, :] * first.spectra(correlation_times)
        sizes, shapes = np.zeros_like(slopes), np.repeat(weights.sum(axis=2)[..., None], slopes.shape[1], 2)
        for states, block, own in self._read_by(slopes):
            sizes[:, states], power = block.power_by_state(own)
            shapes[:, :, states] = weights @ power
        return sizes, shapes

    def _read_by(self, slopes: Array) -> Iterator[tuple[Indices, BlockError, Array]]:
        """Yield the states, the error and the part of `slopes` for each block that `slopes` reads."""
        read = slopes.reshape(-1, slopes.shape[-1]).any(axis=0)
        for place in sorted(set(self._block_of[read].tolist())):
            yield self._states[place], self._blocks[place], slopes[..., self._states[place]]

    def _matrix(self, part: Callable[[BlockError], Array]) -> Array:
        matrix = np.zeros((self._block_of.size,) * 2)
        for states, block in zip(self._states, self._blocks, strict=True):
            matrix[np.ix_(states, states)] = part(block)
        return matrix


def blocks_of(linearised: Array, links: Mapping[int, int]) -> list[Indices]:
    """Return the sets of states that neither an entry of `linearised` nor one of the `links` connects."""
    if len(linearised) <= _SMALL:
        return [np.arange(len(linearised))]
    return [
        np.array(block)
        for block in connected(len(linearised), [*np.argwhere(linearised).tolist(), *links.items()])
    ]


def connected(count: int, links: Iterable[Sequence[int]]) -> list[list[int]]:
    """Return the connected components, each sorted, of a graph on the numbers below `count`."""
    members = {number: [number] for number in range(count)}
    for first, second in links:
        if members[first] is not members[second]:
            smaller, larger = sorted((members[first], members[second]), key=len)
            larger += smaller
            members.update(dict.fromkeys(smaller, larger))
    return [sorted(component) for component in {id(each): each for each in members.values()}.values()]
