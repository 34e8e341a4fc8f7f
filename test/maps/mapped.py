"""The planar simulator with a localiser: the map is the true frame, and odometry drifts away from it."""

import cmath
import sys
from pathlib import Path

import numpy as np

from stt_safety_filter.settings import load_settings, with_overrides
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.sim.messages import Message, header, heading, vector

sys.path.insert(0, str(Path(__file__).parents[1] / "bases"))
from planar import START, Laser, Simulation, World  # noqa: F401

RECTANGLE = [0.5, 0.35, -0.5, 0.35, -0.5, -0.35, 0.5, -0.35]
FAST = {
    "actuator": {"min": [-0.5, -1.0], "max": [1.5, 1.0], "max_rate": [0.8, 2.0], "max_braking": [1.0, 2.0]}
}


def robot(barriers, overrides=None, config="base.yaml"):
    """A shipped base with these barriers in place of its laser."""
    blind = with_overrides(load_settings(shipped_config(config)), {"barriers": None})
    return with_overrides(blind, {"barriers": barriers} | (overrides or {}))


def transform(parent, child, place, yaw=0.0, t=0.0):
    """A TFMessage with one link; `place` is a complex number or x, y, z."""
    shift = vector([place.real, place.imag] if np.isscalar(place) else place)
    link = Message(translation=shift, rotation=heading(yaw))
    return Message(transforms=[Message(header=header(parent, t), child_frame_id=child, transform=link)])


def grid(areas, *, size=(30.0, 10.0), origin=(-5.0, -5.0, 0.0), resolution=0.05, frame="map", t=0.0):
    """An OccupancyGrid that is 0 but for `areas`, each (left, bottom, right, top, value) in `frame`."""
    width, height = (round(side / resolution) for side in size)
    cells = (np.arange(width) + 0.5) + 1j * (np.arange(height)[:, None] + 0.5)
    centres = complex(*origin[:2]) + resolution * cells * cmath.exp(1j * origin[2])
    data = np.zeros((height, width), np.int8)
    for left, bottom, right, top, value in areas:
        data[
            (centres.real > left) & (centres.real < right) & (centres.imag > bottom) & (centres.imag < top)
        ] = value
    corner = Message(position=vector(origin[:2]), orientation=heading(origin[2]))
    info = Message(resolution=resolution, width=width, height=height, origin=corner)
    return Message(header=header(frame, t), info=info, data=data.ravel())


class Localised(Simulation):
    """Publishes map → odom as AMCL does: at 10 Hz, dated a second ahead, and corrected every 0.25 m.

    The map lies at `map_pose` (place, yaw) in the world. `streams` maps a topic to its rate and its message.
    """

    def __init__(self, settings, planner=lambda t, pose: (0.5, 0.0), world=None, lasers=(), **options):
        super().__init__(settings, world or World(), planner, list(lasers), **options)
        self.map_pose, self.streams = (0j, 0.0), {"/tf": (10.0, self._localise)}
        self._fix = self.place, 0j

    def send(self, topic, message):
        self.post(topic, message, START + self.t)
        return self

    @property
    def warnings(self):
        return " ".join(self.runtime.diagnostics().warnings)

    def _localise(self, now):
        if abs(self.place - self._fix[0]) > 0.25:
            self._fix = self.place, self.odometry_offset
        place, yaw = self.map_pose
        return transform("map", "odom", (-self._fix[1] - place) * cmath.exp(-1j * yaw), -yaw, now + 1.0)

    def _sense(self, now):
        super()._sense(now)
        for topic, (rate, make) in self.streams.items():
            if self._due(rate):
                self.post(topic, make(now), now)
