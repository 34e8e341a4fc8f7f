"""One tick as a single compiled function: memory, rows, input checks, and the easy cases of the QP."""

from collections import defaultdict
from functools import reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.methods.base import Memory, Rows, TickInputs
from stt_safety_filter.core.qp.problem import TOLERANCE
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.lie import BarrierRows

PASSED, MODIFIED, SATURATED, NEEDS_SOLVER, UNUSABLE = 0.0, 1.0, 2.0, 3.0, 4.0
"""The program's verdicts on its own command."""
_STEEPEST = 1e12  # A row that wants a larger command than this has no authority to speak of.
_MANY_ZEROS = 2000  # Writing this many zeros into the rows costs more than placing the other entries does.


class Fields(NamedTuple):
    """The parts of the array that records one tick."""

    command: slice
    h: slice
    t: slice
    delivered: slice
    """The mean input that moved the robot since the tick before."""
    estimate: slice
    stop: slice
    assured: slice
    """Both are empty unless the method rolls a stop forward."""
    evidence: slice
    """What the estimator leaves for the audit, if it has one."""


class Program:
    """The tick, compiled.

    `tick` maps (measurement, nominal, clock, fresh, applied, previous, memory, data, allowances) to
    (record, memory, verdict, and the QP: rows, bounds, low, high). `clock` is (t, elapsed, time since the
    last command that `elapsed` leaves out). `applied` ends with a flag; while that is 0, the previous command
    stands in for it. `fields` says where each part of the record lies.
    """

    def __init__(self, barriers: BarrierRows, design: Design) -> None:
        dynamics, spec = barriers.dynamics, design.spec
        states, inputs = len(dynamics.x), len(dynamics.u)
        measurement, fresh = ca.SX.sym("measurement", states), ca.SX.sym("fresh", states)
        nominal, previous = ca.SX.sym("nominal", inputs), ca.SX.sym("previous", inputs)
        clock, applied = ca.SX.sym("clock", 3), ca.SX.sym("applied", inputs + 1)
        sent = applied[:-1] + (1 - applied[-1]) * previous
        longest = dynamics.longest_tick(spec.period)
        tick = TickInputs(
            measurement, fresh, nominal, sent, previous, clock[0], clock[1], longest, clock[1] + clock[2]
        )

        memory = Memory()
        estimate, rows, delivered, *rolled = spec.method.build(dynamics, design, tick, memory)
        if design.is_mobile_base and spec.tuning.correction == "keep_direction" and not spec.tuning.recover:
            rows = _without_points(rows, barriers)
        cells, first, following = memory.columns()
        self.layout = memory.layout
        self.owners = rows.owners
        """The barrier of each of the QP's rows."""

        seen = fresh * measurement + (1 - fresh) * estimate
        h = ca.substitute(
            barriers.h, [dynamics.x.vector, dynamics.t, dynamics.u.vector], [seen, tick.t, nominal]
        )
        numbers = ca.vertcat(estimate, nominal, sent, dynamics.derivative(estimate, sent, tick.t))
        usable = ca.logic_and(ca.fabs(ca.sum1(numbers)) < np.inf, ca.sum1(ca.vertcat(*h)) > -np.inf)

        low, high = map(ca.SX, spec.actuator.window(spec.model.inputs, previous, tick.since_command, ca))
        command, solved, saturated = _easy_cases(rows, nominal, low, high)
        changed = ca.sum1(command != nominal) > 0
        if spec.tuning.solver == "osqp" and inputs > 1:
            solved = solved * (1 - changed)
        verdict = ca.mmax(
            ca.vertcat(changed, SATURATED * saturated, NEEDS_SOLVER * (1 - solved), UNUSABLE * (1 - usable))
        )

        lowest = ca.vertcat(*(ca.mmin(column) if column.numel() > 1 else column for column in h))
        record = (
            command,
            lowest,
            tick.t,
            delivered,
            estimate,
            *(ca.SX(0, 1) if part is None else part for part in rolled),
            memory.evidence,
        )
        ends = accumulate((part.numel() for part in record), initial=0)
        self.fields = Fields(*(slice(*span) for span in pairwise(ends)))
        matrix = rows.matrix.T
        sparse = matrix.numel() - matrix.nnz() > _MANY_ZEROS
        self.entries = np.array(matrix.sparsity().find(), np.intp) if sparse else None
        """Where in the flat matrix of rows each entry from `tick` belongs; None if it gives them all."""
        outputs = [
            ca.vertcat(*record),
            following,
            verdict,
            matrix.nz[:] if sparse else matrix,
            rows.bound,
            low,
            high,
        ]
        self.tick = ca.Function(
            "tick",
            [measurement, nominal, clock, fresh, applied, previous, cells, barriers.data, memory.allowances],
            [ca.densify(output) for output in outputs],
            {"cse": True},
        )
        self.first_memory = bind([measurement, applied, previous], [first])
        self.delivered = bind([clock, applied, previous, cells, memory.allowances], [delivered])


def _without_points(rows: Rows, barriers: BarrierRows) -> Rows:
    """Leave one empty row for each range sensor. A base that only slows asks its swept footprint instead."""
    sensors = [place for place, barrier in enumerate(barriers.barriers) if isinstance(barrier, PointsBarrier)]
    kept = np.flatnonzero(~np.isin(rows.owners, sensors)).tolist()
    empty = Rows(
        ca.SX(len(sensors), rows.matrix.size2()),
        ca.SX(np.full(len(sensors), -np.inf)),
        np.array(sensors, np.intp),
    )
    return (
        Rows.stack([Rows(rows.matrix[kept, :], rows.bound[kept, :], rows.owners[kept]), empty])
        if sensors
        else rows
    )


def _easy_cases(rows: Rows, nominal: ca.SX, low: ca.SX, high: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Clip the nominal command to every row that has one input, and then to the limits.

    Return that command, whether it is the QP's answer, and whether a row wanted more than a limit allows.
    """
    floors: dict[int, list[ca.SX]] = defaultdict(list)
    ceilings: dict[int, list[ca.SX]] = defaultdict(list)
    counts = np.bincount(rows.matrix.row(), minlength=rows.bound.numel())
    bounds, checks = ca.vertsplit(rows.bound), [ca.SX(1.0)]
    for row, column, entry in zip(*rows.matrix.sparsity().get_triplet(), rows.matrix.nonzeros(), strict=True):
        if counts[row] != 1:
            continue
        entry, bound = ca.SX(entry), bounds[row]
        # These checks also catch NaN, which fmax and fmin pass over.
        if entry.is_constant():
            (floors if float(entry) > 0 else ceilings)[column].append(bound / entry)
            checks.append(bound < np.inf)
        else:
            floors[column].append(ca.if_else(entry > 0, bound / entry, -np.inf))
            ceilings[column].append(ca.if_else(entry < 0, bound / entry, np.inf))
            checks.append(bound <= _STEEPEST * ca.fabs(entry))

    entries, beyond = ca.vertsplit(nominal), [ca.SX(0.0)]
    for column in sorted({*floors, *ceilings}):
        floor = reduce(ca.fmax, floors[column] or [ca.SX(-np.inf)])
        ceiling = reduce(ca.fmin, ceilings[column] or [ca.SX(np.inf)])
        entries[column] = ca.fmin(ca.fmax(entries[column], floor), ceiling)
        checks.append(floor <= ceiling)
        beyond += [floor > high[column] + TOLERANCE, ceiling < low[column] - TOLERANCE]
    command = ca.fmin(ca.fmax(ca.vertcat(*entries), low), high)
    others = np.flatnonzero(counts != 1).tolist()
    checks.append(ca.densify(ca.mtimes(rows.matrix, command))[others, 0] >= rows.bound[others, 0])
    passed = ca.vertcat(*checks)
    # The interpreter adds in half the time that it takes for a minimum.
    return command, ca.sum1(passed) == passed.numel(), ca.sum1(ca.vertcat(*beyond)) > 0
