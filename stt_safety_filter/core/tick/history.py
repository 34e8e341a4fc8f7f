"""The records of recent ticks, and carrying a late sample forward through them."""

from bisect import bisect_right
from collections import deque
from itertools import islice
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.residuals import Block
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
        self._flow = dynamics.compiled_flow(self._longest)

    def replace(self, records: list[Array], fields: Fields) -> None:
        """Take `records`, laid out by `fields`. Another filter's may lack a part, which is then NaN."""
        table = np.full((len(records), max(part.stop for part in self.fields)), np.nan)
        for own, theirs in zip(self.fields, fields, strict=True):
            if records and own.stop - own.start == theirs.stop - theirs.start:
                table[:, own] = np.array(records)[:, theirs]
        self.records.clear()
        self.records.extend(table)

    def since(self, t: float) -> Block | None:
        """Return the ticks after time `t`, for the audit; None if there are too few."""
        place = self.fields.t.start
        return self.latest(len(self.records) - bisect_right(self.records, t, key=lambda each: each[place]))

    def latest(self, count: int) -> Block | None:
        """Return the last `count` ticks, or as many as there are; None if that is too few."""
        fields, place = self.fields, self.fields.t.start
        records: list[Any] = list(islice(reversed(self.records), count))
        if len(records) < 2:
            return None
        # Joining the bytes takes a third of the time that numpy needs for so many small arrays.
        table = np.frombuffer(b"".join(records[::-1])).reshape(len(records), -1)
        estimate, evidence = table[:, fields.estimate], table[:, fields.evidence]
        states = estimate.shape[1]
        predicted = evidence[:, :states]
        offset = evidence[:, states : 2 * states]
        push = evidence[:, 2 * states :]
        return Block(table[:, place], table[:, fields.delivered], estimate, predicted, offset, push)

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
