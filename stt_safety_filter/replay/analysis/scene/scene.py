"""Where the robot went and what the filter knew, kept for the report in a fixed amount of memory."""

from collections.abc import Mapping, Sequence
from operator import lt

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Status
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.replay.analysis.scene.bodies import body_of
from stt_safety_filter.replay.analysis.scene.contacts import Contact, Contacts
from stt_safety_filter.replay.analysis.scene.known import MOVING, HeldPoints
from stt_safety_filter.replay.analysis.scene.moments import FINEST_PERIOD, Moment, Moments, Rank
from stt_safety_filter.replay.analysis.shapes import Shape
from stt_safety_filter.replay.analysis.units import Meaning
from stt_safety_filter.runtime.tick import Tick

MOST_SAMPLES = 20_000
FINEST_CELL, MOST_CELLS = 0.02, 40_000

_LOOKS = 4  # In each period of the moments.
_NEAR, _SHARE = 0.5, 0.001
"""An h below the first gets a look out of turn, if it beats the lowest so far by this share."""
_LEVEL = 0.5  # m. Points within this of a drone's height count as obstacles of the plane.


class Scene:
    """The `path` at its `times`, the `moments`, and the cells of the plane in which something stood."""

    def __init__(
        self, safety_filter: SafetyFilter, shapes: Mapping[str, Shape], meanings: Sequence[Meaning]
    ) -> None:
        self.filter, self.shapes = safety_filter, shapes
        self.body, self.moments = body_of(safety_filter), Moments()
        self.times: list[float] = []
        self.path: list[Array] = []
        self.cell, self._due = FINEST_CELL, 0.0
        self._distances = [place for place, each in enumerate(meanings) if each.unit == "m"]
        self._known, self._contacts = HeldPoints(safety_filter.barriers), Contacts(safety_filter, shapes)
        dynamics = Dynamics(safety_filter.model)
        self._rates = bind([dynamics.x.vector, dynamics.u.vector, dynamics.t], [dynamics.rate_of_change])
        self._period, self._looked = FINEST_PERIOD, -np.inf
        self._lowest, self._notable = [np.inf] * len(meanings), [_NEAR] * len(meanings)
        self._cells: set[complex] = set()
        self._in_cells: Array | None = None

    @property
    def points(self) -> Array:
        """The centres of the cells, a row each."""
        cells = np.sort_complex(np.array(list(self._cells), dtype=complex))
        return np.column_stack([(cells.real + 0.5) * self.cell, (cells.imag + 0.5) * self.cell])

    def look(self, tick: Tick, usable: Sequence[bool], begins: bool = False) -> None:
        """Call this straight after each tick with a usable state.

        `usable` says which barriers' h counts. A tick in which an intervention `begins` is never passed over.
        """
        now, h = tick.time, tick.result.h.tolist()
        if now < self._due and not (begins or any(map(lt, h, self._notable))):
            return
        state, self._due = self.filter.estimate, now + FINEST_PERIOD - 1e-9
        if state is None or not np.isfinite(state.sum()):
            return
        if not self.times or now - self.times[-1] > self._period - 1e-6:
            self.times.append(now)
            self.path.append(self.body.pose(state)[:3])
        if len(self.times) > MOST_SAMPLES:
            self.times, self.path, self._period = self.times[::2], self.path[::2], 2 * self._period

        h = [value if counts else np.inf for value, counts in zip(h, usable, strict=True)]
        lower = [place for place, value in enumerate(h) if value < self._lowest[place]]
        if not (lower or begins) and now - self._looked < self.moments.period / _LOOKS:
            return
        self._looked = now
        acts = tick.result.status in (Status.MODIFIED, Status.INFEASIBLE)
        acting = tuple(self.filter.binding()) if acts else ()
        rank = bool(acting), -min([h[place] for place in self._distances] or h)
        if lower or self.moments.wants(now, rank):
            moment = self._moment(tick, state, h, rank, acting)
            self.moments.add(moment)
            for place in lower:
                self._lowest[place], self.moments.lowest[place] = h[place], moment
                self._notable[place] = min(h[place] - _SHARE * abs(h[place]), _NEAR)

    def _moment(
        self, tick: Tick, state: Array, h: list[float], rank: Rank, acting: tuple[str, ...]
    ) -> Moment:
        body, now, safe = self.body, tick.time, tick.result.command
        pose, motions = body.pose(state), np.full((2, 4), np.nan)
        asked = self._rates(state, safe if tick.nominal is None else tick.nominal, now)[0]
        if self.filter.model.velocity_commanded and body.kind != "arm":
            motions[0] = np.nan if tick.nominal is None else body.pose(asked)
            motions[1] = body.pose(self._rates(state, safe, now)[0])
        known = self._known.around(pose[:3])
        if known is not self._in_cells and body.kind != "arm":
            self._note_cells(known, pose[2])
        barrier, contact = self._contact(now, state, asked, h, acting)
        data = {name: shape.data for name, shape in self.shapes.items()}
        return Moment(
            now,
            rank,
            state,
            pose,
            motions,
            body.outlines(),
            body.limbs(state),
            known,
            barrier,
            contact,
            acting,
            data,
        )

    def _contact(
        self, now: float, state: Array, asked: Array, h: list[float], acting: tuple[str, ...]
    ) -> tuple[int, Contact | None]:
        """Return the nearest point that binds, or else the nearest of all, after its barrier's index."""
        measured = [place for place in self._distances if h[place] < np.inf and self.body.kind != "states"]
        binding = [place for place in measured if self.filter.barrier_names[place] in acting]
        found = []
        for place in binding or sorted(measured, key=h.__getitem__)[:1]:
            if contact := self._contacts.find(place, now, state, asked, bool(binding)):
                found.append((place, contact))
        return min(found, key=lambda each: (not each[1].binds, each[1].gap)) if found else (-1, None)

    def _note_cells(self, known: Array, height: float) -> None:
        self._in_cells = known
        self._cells.update(
            self._cells_of(known[(known[:, 4] != MOVING) & ~(abs(known[:, 2] - height) > _LEVEL)])
        )
        while len(self._cells) > MOST_CELLS:
            points, self.cell = self.points, 2 * self.cell
            self._cells = set(self._cells_of(points))

    def _cells_of(self, points: Array) -> list[complex]:
        cells = np.floor(points[:, :2] / self.cell)
        return list((cells[:, 0] + 1j * cells[:, 1]).tolist())
