"""Nav2's sensors and masks, as barriers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from stt_safety_filter.core.text import quote
from stt_safety_filter.replay.starter.lines import Lines, key, section
from stt_safety_filter.replay.starter.nav2.parameters import Block, Parameters

_MONITOR_TYPES = {"scan": "laser_scan", "pointcloud": "point_cloud", "range": "range"}
_LAYER_TYPES = {"LaserScan": "laser_scan", "PointCloud2": "point_cloud"}
_FLOOR = 0.05  # m. The monitor's default least height, below which a cloud's points are the floor.
_LETHAL, _INSCRIBED = 254, 253
_HARMLESS_LAYERS = ("InflationLayer", "StaticLayer", "DenoiseLayer")
_SPEED_IN_PERCENT = 1


@dataclass
class Source:
    """A barrier that `origin` asks for. `keys` and `masks` are lines; with a `caveat` it is commented out."""

    origin: Block
    type: str
    topic: str
    keys: list[str] = field(default_factory=list)
    caveat: str = ""
    masks: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return re.sub(r"\W", "_", self.origin.name.rpartition(".")[2], flags=re.ASCII) or "sensor"

    @property
    def is_sensor(self) -> bool:
        return self.type in _MONITOR_TYPES.values()


def find_sources(parameters: Parameters) -> list[Source]:
    """The sensors that stop the robot today: the monitor's, or else the local costmap's. Then the masks."""
    local, whole = parameters.node("local_costmap"), parameters.node("global_costmap")
    groups = [
        _monitor_sources(parameters.node("collision_monitor")),
        _layer_sources(local),
        _layer_sources(whole),
    ]
    found: dict[tuple[str, str], Source] = {}
    for group in map(list, groups):
        has_sensor = any(source.is_sensor and not source.caveat for source in found.values())
        for source in group:
            if has_sensor and not source.caveat:
                source.caveat = "only a costmap uses it, and the filter stops whenever a sensor is silent"
            known = found.setdefault((source.type, source.topic.lstrip("/")), source)
            if known.caveat and not source.caveat:
                found[source.type, source.topic.lstrip("/")] = source
    for costmap in (local, whole):
        for source in _masks(costmap, parameters):
            found.setdefault((source.type, source.topic), source)
    for source in found.values():
        if source.caveat:
            source.origin.leave_out("", f"{source.caveat}; its barrier is commented out")
    return list(found.values())


def _caveat(*blocks: Block) -> str:
    flags = [block.flag("enabled", True) for block in blocks]
    return "it is not enabled" if False in flags else "the launch file switches it" if None in flags else ""


def _monitor_sources(monitor: Block) -> Iterator[Source]:
    names = monitor.names("observation_sources")
    for name in names:
        block = monitor.block(name)
        kind, topic = block.text("type", "scan"), block.topic("topic", "scan")
        if kind == "costmap":
            yield _costmap(block, topic)
        elif kind in _MONITOR_TYPES:
            keys = _heights(block, "min_height", "max_height", 0.5) if kind == "pointcloud" else []
            if keys and (frame := monitor.text("base_frame_id")):
                keys.append(key("base_frame", frame, "in which those heights are given"))
            if nearest := block.number("min_range"):
                keys.append(key("min_range", nearest))
            if block.text("transport_type", "raw") != "raw":
                block.leave_out("transport_type", "the filter reads the uncompressed cloud")
            if block.number("source_timeout") is not None or monitor.number("source_timeout") is not None:
                monitor.leave_out("source_timeout", "each sensor has a timeout of a few of its own periods")
            masks = [line for zone in block.names("exclusion_zones") for line in _mask(monitor, zone)]
            yield Source(block, _MONITOR_TYPES[kind], topic, keys, _caveat(block), masks)
        else:
            block.leave_out("", f"the filter has no barrier for a source of the type {quote(kind)}")
    for name in (path.removesuffix(".topic") for path in monitor.values if path.endswith(".topic")):
        if name not in names:
            monitor.leave_out(name, "it is not among the observation_sources, so Nav2 ignores it too")


def _heights(block: Block, lowest: str, highest: str, default: float) -> list[str]:
    low, high = block.number(lowest), block.number(highest)
    if low is None or low < _FLOOR:
        given = "" if low is None else f"; Nav2 has {low:g}"
        least = key("min_height", _FLOOR, f"TODO: m, above the floor's own noise{given}")
    else:
        least = key("min_height", low, "m")
    return [least, key("max_height", high or default, "m" if high else "TODO: m, the robot's height")]


def _mask(monitor: Block, name: str) -> Lines:
    zone = monitor.block(name)
    if not zone.flag("enabled", False):
        zone.leave_out("", "the exclusion zone is not enabled")
        return
    if "min_height" in zone or "max_height" in zone:
        zone.leave_out("", "its heights; a mask hides returns at every height, so check that this one may")
    if zone.text("type") == "circle":
        keys = [key("centre", [0.0, 0.0]), key("radius", zone.number("radius"))]
    else:
        keys = [key("polygon", zone.corners("points"))]
    if (frame := zone.text("frame_id")) not in ("", monitor.text("base_frame_id", "base_footprint")):
        keys.append(key("frame", frame))
    yield from section(re.sub(r"\W", "_", name, flags=re.ASCII), iter(keys))


def _costmap(block: Block, topic: str) -> Source:
    """The OccupancyGrid that a costmap publishes beside its raw costs, in which 1 to 252 become 1 to 98."""
    cost = round(block.number("cost_threshold") or _INSCRIBED)
    threshold = 99 + (cost >= _LETHAL) if cost >= _INSCRIBED else 1 + 97 * (cost - 1) // 251
    unknown = "free" if block.flag("treat_unknown_as_obstacle", True) is False else "occupied"
    keys = [key("threshold", threshold), key("unknown", unknown)]
    return Source(block, "occupancy_grid", topic.removesuffix("_raw"), keys, _caveat(block))


def _layers(costmap: Block) -> list[Block]:
    names = costmap.names("plugins") or costmap.names("plugin_names") or ["obstacle_layer"]
    return [layer for name in (*names, *costmap.names("filters")) if (layer := costmap.block(name))]


def _layer_sources(costmap: Block) -> Iterator[Source]:
    for layer in _layers(costmap):
        plugin = layer.text("plugin")
        for name in layer.names("observation_sources"):
            block = layer.block(name)
            kind = _LAYER_TYPES.get(block.text("data_type", "LaserScan"))
            if kind is None:
                block.leave_out("data_type", f"the filter reads {' and '.join(_LAYER_TYPES)}")
            elif block.flag("marking", True) is False:
                block.leave_out("", "it marks no obstacles")
            else:
                is_cloud = kind == "point_cloud"
                keys = _heights(block, "min_obstacle_height", "max_obstacle_height", 2.0) if is_cloud else []
                if nearest := block.number("obstacle_min_range"):
                    keys.append(key("min_range", nearest))
                yield Source(block, kind, block.topic("topic", name), keys, _caveat(layer, block))
        if plugin.endswith("RangeSensorLayer"):
            for topic in layer.names("topics"):
                yield Source(
                    layer, "range", layer.checked_topic("topics", topic, "range"), [], _caveat(layer)
                )
        elif "observation_sources" not in layer and not plugin.endswith(
            (*_HARMLESS_LAYERS, "KeepoutFilter", "SpeedFilter")
        ):
            layer.leave_out("", "the filter has no counterpart of this layer")


def _masks(costmap: Block, parameters: Parameters) -> Iterator[Source]:
    """A filter names an info topic, and the server of that topic names the mask."""
    for layer in _layers(costmap):
        is_speed = layer.text("plugin").endswith("SpeedFilter")
        if not (is_speed or layer.text("plugin").endswith("KeepoutFilter")):
            continue
        info = layer.text("filter_info_topic").lstrip("/")
        servers = [
            node
            for node in parameters.nodes()
            if "mask_topic" in node
            and node.text("filter_info_topic", "costmap_filter_info").lstrip("/") == info
        ]
        server = servers[0] if servers else layer
        caveat = _caveat(layer) or ("" if servers else "no info server in these files names its mask")
        keys = []
        if is_speed:
            multiplier = server.number("multiplier")
            keys = [
                key("base", server.number("base") or 0.0),
                key("multiplier", 1.0 if multiplier is None else multiplier),
                key("percent", server.number("type") == _SPEED_IN_PERCENT),
            ]
        kind = "speed_mask" if is_speed else "occupancy_grid"
        yield Source(layer, kind, server.topic("mask_topic", "filter_mask"), keys, caveat)
