"""Every range sensor's check on a mobile base's command, in terms of the model's inputs."""

import cmath
from collections.abc import Callable, Sequence

import casadi as ca

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.maps.slow import SlowZone
from stt_safety_filter.core.barriers.range.movers.contact import still_against
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.barriers.range.stopping.path import PredictedPose, Stop, StoppingPath
from stt_safety_filter.core.barriers.range.stopping.swept import Twist
from stt_safety_filter.core.barriers.range.stopping.zones import zone_share
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import BRAKING_SHARE
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics

LAST_RESORT_SHARE = 0.95
"""Of the brakes, what a stop may count on when it is checked. The planned one is gentler, and so passes."""

_RESPONSE = 0.2  # s with which the base closes on a slow zone, if it has no sensor to take that from.
_ROUNDING = 1e-6


class Governor:
    """Asks each sensor and slow zone whether the base could stop, or slow, along the arc of a command."""

    def __init__(
        self,
        dynamics: Dynamics,
        barriers: Sequence[PointsBarrier],
        design: Design,
        zones: Sequence[SlowZone] = (),
    ) -> None:
        self.paths = [StoppingPath(barrier, design) for barrier in barriers]
        self.zones, self._spec = zones, design.spec
        self._response = max((path.response for path in self.paths), default=_RESPONSE)
        states = dynamics.x.names
        self._pose = [states.index(name) for name in ("x", "y", "yaw")]
        motion = dynamics.rate_of_change[self._pose]
        at_origin = ca.substitute(
            motion, ca.vertcat(dynamics.x.vector, dynamics.t), ca.DM.zeros(len(states) + 1)
        )
        self._twist = bind([dynamics.u.vector], [at_origin])

    def twist(self, command: Array) -> Twist:
        """Return the base's motion under a command."""
        self._twist.inputs[0][:] = command
        self._twist.run()
        ahead, left, turn = self._twist.outputs[0].tolist()
        return Twist(complex(ahead, left), turn)

    def look(
        self, t: float, state: Array, sent_at: Callable[[float], Array], gaps: Sequence[float]
    ) -> PredictedPose:
        """Predict the pose at which a command sent at `t` acts, from the commands still on their way."""
        x, y, yaw = state[self._pose].tolist()
        pose, lead, delay = Pose(complex(x, y), yaw), self._spec.lead, self._spec.actuator.delay
        if lead:
            # A lagging actuator has still to cover its present speed times its time constant.
            (old, old_turn), (new, new_turn) = self.twist(sent_at(t - lead)), self.twist(sent_at(t))
            early, late = lead - delay / 2, delay / 2
            turn = early * old_turn + late * new_turn
            pose = Pose(pose.to_world((early * old + late * new) * cmath.exp(0.5j * turn)), pose.yaw + turn)
        for path, gap in zip(self.paths, gaps, strict=True):
            path.note_gap(gap)
        return PredictedPose(pose, t)

    def shares(self, outlook: PredictedPose, command: Array, stopping_time: float) -> tuple[float, float]:
        """Return the share of `command` that standing points allow, and that for people, range and zones.

        `stopping_time` is the seconds in which the brakes take the command to zero.
        """
        stop = Stop(self.twist(command), stopping_time / BRAKING_SHARE, self._response + self._spec.period)
        paths, slowed = [path for path in self.paths if path.barrier.enabled], [1.0]
        if sensors := [path for path in paths if path.barrier.has_range]:
            furthest = max(sensors, key=lambda path: path.barrier.memory.obstacles.max_range)
            slowed += [
                furthest.range_share(outlook, stop),
                *(path.moving_share(outlook, stop) for path in sensors),
                *(path.doubtful_share(outlook, stop) for path in sensors),
                *(path.unseen_share(outlook, stop) for path in sensors),
            ]
        if watchers := [path for path in sensors if path.barrier.approach_speed]:
            contacts = [path.barrier.surroundings.memory.contact for path in watchers]
            reach = watchers[0].barrier.footprint.reach
            if (index := still_against(contacts, outlook.pose.position, reach, outlook.t)) is not None:
                slowed.append(watchers[index].contact_share(outlook, stop))
        for zone in self.zones:
            slowed.append(zone_share(zone, outlook, stop))
            if slowed[-1] < 1:
                zone.memory.bound = outlook.t
        if min(slowed) == 0:
            return 1.0, 0.0
        return min((path.standing_share(outlook, stop) for path in paths), default=1.0), min(slowed)

    def can_stop(self, outlook: PredictedPose, command: Array, stopping_time: float) -> bool:
        """Say whether a stop from `command` meets nothing that is known, and no zone too fast."""
        stop = Stop(self.twist(command), stopping_time / LAST_RESORT_SHARE, 2 * self._spec.period)
        return not any(stop.twist) or (
            all(path.is_clear(outlook, stop) for path in self.paths if path.barrier.enabled)
            and all(zone_share(zone, outlook, stop) >= 1 - _ROUNDING for zone in self.zones)
        )

    def in_the_way(self, outlook: PredictedPose, command: Array, stopping_time: float) -> list[str]:
        """Return the sensors with a point that the footprint reaches even under the full brakes."""
        stop = Stop(self.twist(command), stopping_time, 0.0)
        paths = [path for path in self.paths if path.barrier.enabled and any(stop.twist)]
        return [path.barrier.name for path in paths if not path.is_clear(outlook, stop, 0.0)]

    def binding(self, t: float) -> list[str]:
        """Return the barriers that slowed the command of the tick at `t`."""
        barriers = [*(path.barrier for path in self.paths), *self.zones]
        return [barrier.name for barrier in barriers if barrier.memory.bound == t]
