"""A recording with a latched keepout mask and a localiser's transforms."""

import numpy as np
from bag_helpers import CONFIGS, START, TYPES, drive, read_report, read_table, replay, write_ros2

from stt_safety_filter.settings import dump_yaml, load_settings, with_overrides


def test_replay_places_a_recorded_mask_by_the_recorded_transforms(tmp_path):
    mask = TYPES.named("nav_msgs/msg/OccupancyGrid").blank()
    mask.header.frame_id, mask.data = "map", np.int8([0, 0, 0, 0, 100] * 4)
    mask.info.resolution, mask.info.width, mask.info.height, mask.info.origin.position.y = 0.5, 5, 4, -1.0
    messages = [(0.0, "/mask", mask)]
    for t, topic, message in drive(2.0):
        if topic == "/odom":
            link = TYPES.named("geometry_msgs/msg/TransformStamped").blank()
            link.header.frame_id, link.child_frame_id = "map", "odom"
            link.header.stamp.sec, link.header.stamp.nanosec = divmod(START + round(t * 1e9), 10**9)
            link.transform.translation.x, link.transform.rotation.w = 0.75, 1.0
            transforms = TYPES.named("tf2_msgs/msg/TFMessage").blank()
            transforms.transforms = [link]
            messages.append((t, "/tf", transforms))
        messages.append((t, topic, message))
    keepout = {"barriers.keepout": {"type": "occupancy_grid", "topic": "mask", "radius": 0.2}}
    keepout["filter"] = {"method": "stt_guarded", "bandwidth": None}  # stt's kernel would lag by 4 cm.
    config = tmp_path / "robot.yaml"
    config.write_text(dump_yaml(with_overrides(load_settings(CONFIGS / "turtlebot_fence.yaml"), keepout)))

    assert replay(write_ros2(tmp_path / "bag", messages), config, tmp_path / "out") == 0
    table = read_table(tmp_path / "out")
    assert abs(table["h_keepout"][-1] - (2.0 - 0.75 - 1.0 - 0.2)) < 0.03
    last = read_report(tmp_path / "out")["interventions"][-1]
    assert (last["cause"], last["end"]) == ("keepout", 2.0)
