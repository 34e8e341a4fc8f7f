"""One robot's Nav2 parameters, as the sections of a starting configuration."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from stt_safety_filter.replay.starter.choice import ODOMETRY, TWIST, output_name
from stt_safety_filter.replay.starter.laser import Laser
from stt_safety_filter.replay.starter.laser_section import laser_section
from stt_safety_filter.replay.starter.lines import Lines, key, printable, section
from stt_safety_filter.replay.starter.nav2.motion import Motion
from stt_safety_filter.replay.starter.nav2.parameters import Block, Parameters
from stt_safety_filter.replay.starter.nav2.size import size_section
from stt_safety_filter.replay.starter.nav2.sources import Source, find_sources

_WIDTH = 108


def is_parameter_file(path: Path) -> bool:
    """A bag may be named by its metadata.yaml, so that one is not."""
    return path.suffix.lower() in (".yaml", ".yml") and path.name != "metadata.yaml" and not path.is_dir()


class Stack:
    """Reads the files. `left_out` then says what has no counterpart, and why."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._parameters = parameters = Parameters(paths)
        self.source, self.left_out = parameters.source, parameters.left_out
        self.motion, self.size = Motion(parameters), list(size_section(parameters))
        self._sources, self._monitor = find_sources(parameters), parameters.node("collision_monitor")
        if not any(source.is_sensor and not source.caveat for source in self._sources):
            self.left_out.append("the sensors: these files have none in use")
        users = self._giving("odom_topic", "controller_server", "velocity_smoother", "bt_navigator")
        self.state_topic = users[0].topic("odom_topic", "odom") if users else "odom"
        self.input_topic = (
            self._monitor.topic("cmd_vel_in_topic", "cmd_vel_smoothed") if self._monitor else "cmd_vel"
        )
        self.output_topic = (
            self._monitor.topic("cmd_vel_out_topic", "cmd_vel") if self._monitor else output_name("cmd_vel")
        )

    def state(self) -> Lines:
        yield key("topic", self.state_topic, "continuous odometry, not a pose from AMCL")
        yield key("type", ODOMETRY)
        yield key("rate", 30.0, "TODO: a guess; Hz")

    def output(self) -> str:
        if self._monitor:
            todo = "TODO: the filter takes the collision monitor's place, so do not start that"
        else:
            todo = "TODO: have the robot's driver listen to this"
        return key("output_topic", self.output_topic, todo)

    def command(self) -> Lines:
        yield key("input_topic", self.input_topic)
        yield self.output()
        senders = self._giving(
            "enable_stamped_cmd_vel", "collision_monitor", "velocity_smoother", "controller_server"
        )
        stamped, todo = senders[0].flag("enable_stamped_cmd_vel", None) if senders else None, ""
        if stamped is None:  # Kilted changed the default, and brought this key.
            stamped = "error_code_name_prefixes" in self._parameters.node("bt_navigator")
            todo = "TODO: Twist up to Jazzy, TwistStamped from Kilted on"
        yield key("type", f"{TWIST}Stamped" if stamped else TWIST, todo)
        yield from self.fields()

    def fields(self) -> Lines:
        if self.motion.car and self.motion.car.sends_angle:
            yield key("fields", ["linear.x", "angular.z"], "the controller sends the steering angle")

    def barriers(self, laser: Laser | None = None) -> Lines:
        """A `laser` that was measured on a recording takes the place of the source with its topic."""
        names, sources = {"laser"} if laser else set(), self._sources
        if laser:
            same = [each for each in sources if laser.topic.endswith("/" + each.topic.lstrip("/"))]
            sources = [each for each in sources if each not in same]
            more, masks = (same[0].keys, same[0].masks) if same else ([], [])
            yield from laser_section(laser, sized=False, more=more, masks=masks)
        elif not any(source.is_sensor and not source.caveat for source in sources):
            sources = [Source(Block("scan", {}, []), "laser_scan", "scan"), *sources]
        for source in sources:
            name = source.name
            while name in names:
                name = f"{source.name}_{len(names) + name.count('_')}"
            names.add(name)
            lines = section(name, _barrier(source))
            if source.caveat:
                yield f"# TODO: uncomment this if you want it; {source.caveat}."
            yield from (f"# {line}" if source.caveat else line for line in lines)

    def notes(self) -> Lines:
        """What was left out, as comments."""
        if self.left_out:
            yield "# Not carried over from Nav2:"
        for note in self.left_out:
            yield from textwrap.wrap(printable(note), _WIDTH, initial_indent="# - ", subsequent_indent="#   ")

    def warnings(self) -> list[str]:
        found = [f"Not carried over: {printable(note)}." for note in self.left_out]
        if self._monitor:
            found.append(
                f"Do not run the collision monitor beside the filter: both would publish {self.output_topic}."
            )
        return found

    def _giving(self, name: str, *nodes: str) -> list[Block]:
        return [node for node in map(self._parameters.node, nodes) if name in node]


def _barrier(source: Source) -> Lines:
    yield key("type", source.type, f"from {source.origin.name}" if source.origin else "TODO: a guess")
    yield key("topic", source.topic)
    if source.is_sensor:
        yield key("range_std", 0.02, "TODO: a guess; m")
        yield key("rate", 10.0, "TODO: a guess; Hz")
        yield key("timeout", 0.5, "s; the robot stops when the sensor is silent this long")
        yield "# The robot waits for the sensor's place on /tf_static, unless you give a mount."
    yield from source.keys
    if source.masks:
        yield from section("masks", iter(source.masks))
