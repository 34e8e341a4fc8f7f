"""The whole schema. A new type of model or barrier, or a new section, is one line here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.settings.hardware import ActuatorSettings, NoiseSettings
from stt_safety_filter.settings.kinds import arm, chain, maps, models, scene, sensors, shapes
from stt_safety_filter.settings.kinds.barriers import BarrierSettings, BoxSettings, ExpressionBarrierSettings
from stt_safety_filter.settings.kinds.body import NO_SIZE, BodySettings, RobotSettings
from stt_safety_filter.settings.kinds.range import (
    CliffSettings,
    LaserScanSettings,
    PointCloudSettings,
    SonarSettings,
)
from stt_safety_filter.settings.modes import ModeSettings, check_modes
from stt_safety_filter.settings.operation import EmergencyStopSettings, NodeSettings
from stt_safety_filter.settings.plant import PlantSettings
from stt_safety_filter.settings.registry import Registry
from stt_safety_filter.settings.schema.keys import REQUIRED, key
from stt_safety_filter.settings.topics import CommandSettings, StateSettings
from stt_safety_filter.settings.tuning import FilterSettings

MODEL_KINDS: dict[str, type[models.ModelSettings]] = {
    "integrator_chain": chain.ChainSettings,
    "unicycle": models.UnicycleSettings,
    "omnidirectional": models.OmnidirectionalSettings,
    "ackermann": models.AckermannSettings,
    "expression": models.ExpressionModelSettings,
}

BARRIER_KINDS: dict[str, type[BarrierSettings]] = {
    "expression": ExpressionBarrierSettings,
    "box": BoxSettings,
    "half_space": shapes.HalfSpaceSettings,
    "sphere": shapes.SphereSettings,
    "polygon": shapes.PolygonSettings,
    "speed_limit": shapes.SpeedLimitSettings,
    "laser_scan": LaserScanSettings,
    "point_cloud": PointCloudSettings,
    "range": SonarSettings,
    "cliff": CliffSettings,
    "occupancy_grid": maps.OccupancyGridSettings,
    "slow_zone": maps.SlowZoneSettings,
    "speed_mask": maps.SpeedMaskSettings,
    "moving_obstacle": sensors.MovingObstacleSettings,
    "joint_limits": arm.JointLimitsSettings,
    "joint_speeds": arm.JointSpeedsSettings,
    "link_half_space": scene.LinkHalfSpaceSettings,
    "link_sphere": scene.LinkSphereSettings,
    "link_box": scene.LinkBoxSettings,
    "link_cylinder": scene.LinkCylinderSettings,
    "link_point_cloud": scene.LinkPointCloudSettings,
    "link_tracked": scene.LinkTrackedSettings,
    "link_speed_limit": arm.LinkSpeedLimitSettings,
    "self_collision": arm.SelfCollisionSettings,
}

MODELS = Registry("stt_safety_filter.models", models.ModelSettings, MODEL_KINDS)
BARRIERS = Registry("stt_safety_filter.barriers", BarrierSettings, BARRIER_KINDS)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """One configuration, which serves the nodes, the library and every subcommand."""

    rate: float = key(200.0, "Ticks of the filter a second.", unit="Hz", above=0, at_most=10_000)
    mode: Literal["filter", "monitor"] = key(
        "filter", "A monitor passes the planner's command, and reports what the filter would have done."
    )
    model: models.ModelSettings = key(REQUIRED, "How the robot moves.", kinds=MODELS)
    actuator: ActuatorSettings = key(ActuatorSettings, "What the actuators can do.")
    noise: NoiseSettings = key(NoiseSettings, "Errors of the measured state.")
    robot: RobotSettings = key(RobotSettings, "A mobile base's size.")
    barriers: Mapping[str, BarrierSettings] = key(dict, "What is safe.", kinds=BARRIERS)
    modes: Mapping[str, ModeSettings] = key(dict, "Named sets of switches that last for a while.")
    filter: FilterSettings = key(FilterSettings, "The method.")
    state: StateSettings = key(StateSettings, "The state's topic.")
    extra_states: Mapping[str, StateSettings] = key(dict, "Further state topics, each under a name.")
    command: CommandSettings = key(CommandSettings, "The commands' topics.")
    emergency_stop: EmergencyStopSettings = key(EmergencyStopSettings, "The emergency stop.")
    node: NodeSettings = key(NodeSettings, "The node's start-up and displays.")
    plant: PlantSettings = key(PlantSettings, "The simulated robot.")

    def __post_init__(self) -> None:
        check_modes(self.barriers, self.modes)
        bodies = {name: kind for name, kind in self.barriers.items() if isinstance(kind, BodySettings)}
        sharing = [name for name, kind in bodies.items() if not kind.has_size]
        if sharing and not self.robot.has_size:
            raise ConfigError(f"barriers.{sharing[0]}.radius: {NO_SIZE}, here or under robot")
        if self.robot.footprint_topic and not sharing:
            raise ConfigError(
                "robot.footprint_topic: no barrier would use it; take radius and footprint out of a sensor"
            )
