"""The robot's size, and the collision monitor's zones around it."""

from stt_safety_filter.replay.starter.laser_section import GUESSED_RADIUS
from stt_safety_filter.replay.starter.lines import Lines, key
from stt_safety_filter.replay.starter.nav2.parameters import Block, Parameters

_INSTEAD = {
    "stop": "the filter stops by the room that the robot needs; a sensor's margin keeps it further off",
    "slowdown": "the filter slows by the room that the robot needs, and passes walls at full speed",
    "limit": "the filter slows by the room that the robot needs; a slow_zone limits the speed in a place",
    "approach": "the filter guards one footprint, the one under robot",
}


def size_section(parameters: Parameters) -> Lines:
    """The local costmap's footprint; else the global one's; else that of the monitor's approach zone."""
    monitor = parameters.node("collision_monitor")
    zones = [monitor.block(name) for name in monitor.names("polygons")]
    zones = [zone for zone in zones if zone.flag("enabled", True) is not False]
    approaches = [zone for zone in zones if zone.text("action_type") == "approach"]
    costmaps = [parameters.node(name) for name in ("local_costmap", "global_costmap")]
    shapes = [(costmap, _shape(costmap, "footprint", "robot_radius")) for costmap in costmaps]
    shapes += [(zone, _shape(zone, "points", "radius")) for zone in approaches]
    shapes = [(block, shape) for block, shape in shapes if shape]
    if shapes:
        (origin, shape), *others = shapes
        assert shape is not None
        frame = origin.text("robot_base_frame") or monitor.text("base_frame_id") or "base_link"
        yield key(*shape, f"m, from {origin.name}; the odometry must place {frame}")
        if origin.number("footprint_padding"):
            origin.leave_out("footprint_padding", "the filter derives its own margin from the noise")
        for block, other in others:
            if other != shape:
                block.leave_out("", f"its size differs from that of {origin.name}, which is taken")
    else:
        yield key("radius", GUESSED_RADIUS, "TODO: a guess; m, or give a footprint")
        parameters.left_out.append("the robot's size: no costmap gives it, so robot.radius is a guess")
    followed = next((zone for zone in approaches if "footprint_topic" in zone and "points" not in zone), None)
    if followed is not None and followed.text("type") != "circle":
        topic = followed.topic("footprint_topic", "local_costmap/published_footprint")
        yield key("footprint_topic", topic, "TODO: the robot waits for it; delete this if the size is fixed")
    for zone in zones:
        action = zone.text("action_type")
        if zone is not followed and not any(zone is block for block, _ in shapes):
            zone.leave_out("", _INSTEAD.get(action, "the filter has no zone that moves with the robot"))


def _shape(block: Block, polygon: str, radius: str) -> tuple[str, object] | None:
    if block.text("type") != "circle" and (corners := block.corners(polygon)):
        return "footprint", corners
    size = block.number(radius)
    return ("radius", size) if size else None
