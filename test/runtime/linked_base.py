"""The base of config/base.yaml in closed loop, with a link on each topic that a test can spoil."""

import heapq
import itertools
import math
from collections import deque

import numpy as np
from runtime_helpers import stamped_twist

from stt_safety_filter import Runtime
from stt_safety_filter.settings import load_settings, shipped_config, with_overrides
from stt_safety_filter.sim.messages import laser_scan, odometry

STEP, RADIUS, POST, POST_RADIUS, FENCE = 0.005, 0.22, 1.82, 0.1, 1.5
"""The robot touches the post, or crosses the fence, at x = 1.5."""
FENCED = {"barriers.lidar": None, "barriers.fence": {"type": "expression", "h": f"{FENCE} - x"}}
TICKS_BETWEEN = {"odom": 6, "scan": 20, "cmd_vel": 10}
_BEAMS = np.radians(np.arange(-180, 180))


def delayed(seconds):
    return lambda now, message: [(seconds, message)]


def hung(since):
    """Repeats the last message from before `since`."""
    kept = []

    def link(now, message):
        if now < since or not kept:
            kept[:] = [message]
        return [(0.0, kept[0])]

    return link


class LinkedBase:
    """A link takes the time and a message, and gives pairs of a delay and a message to deliver.

    `stamps` turns the true time into a stamp. The drive is 5 % stronger than declared.
    """

    def __init__(self, changes=None, epoch=1000.0, **links):
        keys = {"barriers.lidar.mount": [0.0, 0.0, 0.0]} if "barriers.lidar" not in (changes or {}) else {}
        keys["command.type"] = "geometry_msgs/msg/TwistStamped"
        settings = with_overrides(load_settings(shipped_config("base.yaml")), keys | (changes or {}))
        self.runtime, self.links, self.stamps = (
            Runtime(settings, epoch=epoch),
            links,
            lambda now: 1000.0 + now,
        )
        self.now, self.pose, self.furthest, self.speed = 0.0, np.zeros(3), 0.0, 0.5
        self._steps, self._order, self._on_the_way = 0, itertools.count(), []
        self._commands, self._random = deque([np.zeros(2)] * 10), np.random.default_rng(0)

    def run(self, seconds):
        return [self._tick() for _ in range(round(seconds / STEP))]

    def _tick(self):
        self._steps += 1
        self.now = now = self._steps * STEP
        v, w = 1.05 * self._commands.popleft()
        self.pose += STEP * np.array([v * math.cos(self.pose[2]), v * math.sin(self.pose[2]), w])
        self.furthest = max(self.furthest, self.pose[0])
        for topic in TICKS_BETWEEN.keys() & {wanted.topic for wanted in self.runtime.subscriptions}:
            if self._steps % TICKS_BETWEEN[topic] == 0:
                for delay, message in self.links.get(topic, delayed(0.0))(now, self._message(topic)):
                    heapq.heappush(self._on_the_way, (now + delay, topic, next(self._order), message))
        while self._on_the_way and self._on_the_way[0][0] <= now + 1e-9:
            _, topic, _, message = heapq.heappop(self._on_the_way)
            self.runtime.receive(topic, message, now)
        tick = self.runtime.tick(now)
        self._commands.append(tick.command)
        return tick

    def _message(self, topic):
        stamp = self.stamps(self.now)
        if topic == "cmd_vel":
            return stamped_twist([self.speed], t=stamp)
        if topic == "odom":
            x, y, yaw = self.pose + self._random.normal(0, 0.002, 3)
            return odometry([x, y], yaw, t=stamp)
        x, y, angles = POST - self.pose[0], -self.pose[1], _BEAMS + self.pose[2]
        along, across = x * np.cos(angles) + y * np.sin(angles), x * np.sin(angles) - y * np.cos(angles)
        hits = (along > 0) & (abs(across) < POST_RADIUS)
        ranges = np.where(hits, along - np.sqrt(abs(POST_RADIUS**2 - across**2)), np.inf)
        return laser_scan(ranges, _BEAMS[0], math.radians(1), stamp)


def causes(ticks):
    """The reason and the source of each fault after the start."""
    return {(tick.cause.reason.value, tick.cause.source) for tick in ticks if tick.phase.startswith("stop")}
