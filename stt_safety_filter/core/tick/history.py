"""The records of recent ticks, and carrying a late sample forward through them."""

from __future__ import annotations

from collections import deque

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.tick.program import Fields

MAX_AGE = 5.0
"""Seconds for which ticks are kept. An older sample cannot be placed."""
_MOST_RECORDS = 10_000


class History:
    """`records` holds one array a tick, oldest first, with the parts that `fields` names."""

    def __init__(self, dynamics: Dynamics, fields: Fields, period: float) -> None:
        self.records: deque[Array] = deque(maxlen=min(int(MAX_AGE / period) + 2, _MOST_RECORDS))
        self.fields = fields
        self._longest = dynamics.longest_tick(period)
        x, u, t, duration = dynamics.x.vector, dynamics.u.vector, dynamics.t, ca.SX.sym("duration")
        self._flow = bind([x, u, t, duration], [dynamics.flow(x, u, t, duration, self._longest)])

    def replace(self, records: list[Array], fields: Fields) -> None:
        """Take `records`, laid out by `fields`. Another filter's may have more barriers, or fewer."""
        self.records.clear()
        unknown = np.full(self.fields.h.stop - self.fields.h.start, np.nan)
        for record in records:
            self.records.append(np.concatenate([record[fields.command], unknown, record[fields.h.stop :]]))

    def carry_forward(self, sample: Array, ages: Array, t: float, delivered: Array) -> Array:
        """Return what `sample` says about the state at `t`, given that entry i was true at t − `ages`[i].

        The model runs from the oldest entry to `t` under the inputs of that time, and takes each entry in
        as it passes it. The estimate of the time stands in for an entry that is not known yet, or whose
        age is NaN. `delivered` is the input since the last record.
        """
        times = t - ages
        moments = sorted(set(times[~np.isnan(times)].tolist()))
        if not moments:
            return sample
        fields, steps, now, state = self.fields, [(t, delivered)], moments[0], sample
        for record in reversed(self.records):
            now, state = float(record[fields.t.start]), record[fields.estimate]
            if now <= moments[0]:
                break
            steps.append((now, record[fields.delivered]))
        now, state = min(now, moments[0]), state.copy()
        for moment in [*moments, t]:
            while now < moment:
                while steps[-1][0] <= now:
                    steps.pop()
                end, command = steps[-1]
                end = min(end, moment, now + self._longest)
                state, now = self._flow(state, command, now, end - now)[0], end
            np.copyto(state, sample, where=times == moment)
        return state
