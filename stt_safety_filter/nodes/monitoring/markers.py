"""Markers for RViz: each barrier's boundary, the footprint, what binds, both commands, and the state."""

import math
from collections.abc import Iterator
from typing import Any

from geometry_msgs.msg import Point
from rclpy.duration import Duration
from visualization_msgs.msg import Marker, MarkerArray

from stt_safety_filter.runtime import Phase, Runtime, Tick
from stt_safety_filter.runtime.monitoring.outline import Outliner

_RED, _GREY, _GREEN, _WHITE = (0.9, 0.2, 0.2), (0.6, 0.6, 0.6), (0.1, 0.8, 0.3), (1.0, 1.0, 1.0)
_BLUE, _YELLOW = (0.2, 0.5, 1.0), (1.0, 0.8, 0.0)
_POINTS_A_SLICE = 40
_LIFETIME = 2.0  # In marker periods: a piece that is not drawn again disappears.


class Markers:
    """Draws only while someone subscribes, from the last tick, a little after each of the following ticks."""

    def __init__(self, node: Any) -> None:
        self._publisher = node.create_publisher(MarkerArray, "~/markers", 10)
        self.outliner: Outliner | None = None
        self._frame = ""
        self._lifetime = Duration(seconds=max(_LIFETIME / node.settings.node.marker_rate, 1.0)).to_msg()

    def draw(self, runtime: Runtime) -> Iterator[None]:
        """A task: publish one picture."""
        tick, state, outliner = runtime.last, runtime.filter.estimate, self.outliner
        if tick is None or state is None or outliner is None or not self._publisher.get_subscription_count():
            return
        header = getattr(runtime.inputs.state.sources[0].message, "header", None)
        self._frame = getattr(header, "frame_id", "") or runtime.settings.node.frame
        here = outliner.position(state)
        markers = [self._words(runtime, tick, here)]
        for name, command, colour in (("nominal", tick.nominal, _GREY), ("command", tick.command, _GREEN)):
            direction = [0.0] * 3 if command is None else outliner.direction(state, command, tick.time)
            markers.append(self._arrow(name, here, direction, colour))
            yield
        self._publisher.publish(MarkerArray(markers=markers))
        yield
        yield from self._body(outliner, state, tick.time, here[2])
        for piece in outliner.trace(state, tick.time):
            if piece is not None:
                yield from self._boundary(*piece, here[2])
            yield

    def _body(self, outliner: Outliner, state: Any, t: float, height: float) -> Iterator[None]:
        """A mobile base's footprint, and the points that slow it."""
        lines = outliner.footprints(state)
        for number, line in enumerate(lines):
            marker = self._marker("footprint", Marker.LINE_STRIP, _BLUE)
            marker.id, marker.scale.x = number, 0.02
            marker.points = [Point(x=x, y=y, z=height) for x, y in line]
            self._publisher.publish(MarkerArray(markers=[marker]))
            yield
        if lines:
            marker = self._marker("binding", Marker.SPHERE_LIST, _YELLOW)
            marker.scale.x = marker.scale.y = marker.scale.z = 0.08
            marker.points = [Point(x=x, y=y, z=height) for x, y in outliner.binding_points(t)]
            marker.action = Marker.ADD if marker.points else Marker.DELETE
            self._publisher.publish(MarkerArray(markers=[marker]))
            yield

    def _boundary(self, name: str, ends: list[list[float]], height: float) -> Iterator[None]:
        """Each piece goes out by itself, since a long message takes longer than a tick to serialise."""
        for start in range(0, len(ends), _POINTS_A_SLICE):
            marker = self._marker(f"barrier {name}", Marker.LINE_LIST, _RED)
            marker.id, marker.scale.x = start // _POINTS_A_SLICE, 0.02
            marker.points = [Point(x=x, y=y, z=height) for x, y in ends[start : start + _POINTS_A_SLICE]]
            self._publisher.publish(MarkerArray(markers=[marker]))
            yield

    def _words(self, runtime: Runtime, tick: Tick, here: list[float]) -> Any:
        active = tick.phase is Phase.ACTIVE
        marker = self._marker("state", Marker.TEXT_VIEW_FACING, _WHITE if active else _RED)
        h, name = min(zip(tick.result.h.tolist(), runtime.filter.barrier_names, strict=True))
        words = tick.result.status.value if active else f"{tick.phase.value}: {tick.result.cause}"
        marker.text, marker.scale.z = f"{words}\n{name}: h = {h:.3g}", 0.12
        marker.pose.position = Point(x=here[0], y=here[1], z=here[2] + 0.5)
        return marker

    def _arrow(self, name: str, start: list[float], vector: list[float], colour: Any) -> Any:
        marker = self._marker(name, Marker.ARROW, colour)
        end = [origin + step for origin, step in zip(start, vector, strict=True)]
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in (start, end)]
        marker.scale.x, marker.scale.y = (0.04, 0.08) if colour is _GREEN else (0.02, 0.05)
        marker.action = Marker.ADD if math.hypot(*vector) > 0 else Marker.DELETE
        return marker

    def _marker(self, name: str, kind: int, colour: tuple[float, float, float]) -> Any:
        marker = Marker(ns=name, type=kind)
        marker.header.frame_id, marker.lifetime = self._frame, self._lifetime
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, 1.0
        return marker
