"""Nothing that a running filter learns is lost in a change of parameters."""

import pytest
from memory_helpers import only_memory_changes
from runtime_helpers import Message, chain, joints, make_runtime, numbers, stamped_twist

from stt_safety_filter import SafetyFilter
from stt_safety_filter.runtime import Phase
from stt_safety_filter.sim.messages import odometry

DRONE = chain(
    1,
    ["x", "y"],
    state={"type": "nav_msgs/msg/Odometry"},
    command={"type": "geometry_msgs/msg/TwistStamped", "frame": "body", "when_stopped": "silent"},
) | {"barriers.other": {"type": "moving_obstacle", "topic": "other", "distance": 0.5}}
ARM = chain(1, ["a", "b"], state={"type": "sensor_msgs/msg/JointState"})


def drone_messages(t):
    return {
        "state": odometry([t], t, t=t),
        "other": odometry([5.0], 0.0, t=t),
        "command_nominal": stamped_twist([0.1], 0.2, "base_link", t),
    }


def arm_messages(t):
    return {"state": joints({"a": t, "b": 0.0}), "command_nominal": numbers(0.1, 0.0)}


@pytest.mark.parametrize(("configuration", "messages"), [(DRONE, drone_messages), (ARM, arm_messages)])
def test_a_run_changes_nothing_outside_the_memories(configuration, messages):
    runtime, phases = make_runtime(configuration), set()
    with only_memory_changes(runtime, ignore=SafetyFilter):
        for step in [*range(1, 60), *range(200, 260), *range(1, 60)]:
            now = step / 100
            for topic, message in messages(now).items():
                runtime.receive(topic, Message() if step == 30 else message, now)
            runtime.receive("emergency_stop", Message(data=step == 240), now)
            phases.add(runtime.tick(now).phase)
    assert {Phase.ACTIVE, Phase.STOPPED} <= phases
