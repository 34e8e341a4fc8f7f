"""Old data is old: late, repeated and misplaced messages in closed loop, and stamps that are merely odd."""

import copy
import itertools
import math

import pytest
from linked_base import FENCE, FENCED, LinkedBase, causes, delayed, hung
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from runtime_helpers import Message, chain, joints, make_runtime, numbers

from stt_safety_filter.runtime import Level, Phase, Reason
from stt_safety_filter.sim.messages import header

EPOCHS = pytest.mark.parametrize("epoch", [1000.0, 0.0, math.nan], ids=["same clock", "other", "unknown"])


def after(start, link):
    return lambda now, message: link(now, message) if now >= start else [(0.0, message)]


@pytest.mark.parametrize("lateness", [0.4, 1.0, 3.0])
def test_scans_later_than_their_timeout_stop_the_robot(lateness):
    base = LinkedBase(scan=after(1.0, delayed(lateness)))
    last = base.run(5.0)[-1]
    assert (last.cause.reason, last.cause.source, base.furthest < 0.8) == (Reason.LATE, "lidar", True)
    assert "barriers.lidar.ignore_stamps" in last.cause
    assert base.runtime.inputs.barriers[0].lateness == pytest.approx(lateness, abs=0.006)


@pytest.mark.parametrize("lateness", [0.2, 0.8])
def test_a_late_scan_is_placed_where_the_robot_was(lateness):
    keys = {"barriers.lidar.timeout": 1.0}
    prompt, late = LinkedBase(keys), LinkedBase(keys, scan=delayed(lateness))
    prompt.run(7.0)
    assert not causes(late.run(7.0 + lateness))
    assert late.furthest == pytest.approx(prompt.furthest, abs=0.015)
    assert 1.3 < late.furthest < 1.5


def test_late_scans_and_late_odometry_together_end_where_prompt_ones_do():
    prompt, late = LinkedBase(), LinkedBase(odom=delayed(0.15), scan=delayed(0.2))
    assert not any(causes(base.run(7.0)) for base in (prompt, late))
    assert late.furthest == pytest.approx(prompt.furthest, abs=0.015)


def test_a_scans_stamp_is_its_first_beam_and_its_age_counts_from_its_last():
    def sweeping(now, message):
        message.time_increment = 0.1 / len(message.ranges)
        return [(0.3, message)]

    base = LinkedBase(scan=sweeping)
    assert not causes(base.run(1.0))
    (laser,) = base.runtime.inputs.barriers
    assert (laser.stamp_time(), laser.age(base.now)) == pytest.approx((0.7, 0.2))


def test_late_odometry_is_carried_forward_from_its_stamp():
    prompt, late = LinkedBase(FENCED), LinkedBase(FENCED, odom=delayed(0.2))
    ignored = LinkedBase(FENCED | {"state.ignore_stamps": True}, odom=delayed(0.2))
    assert not any(causes(base.run(6.0)) for base in (prompt, late, ignored))
    assert late.furthest == pytest.approx(prompt.furthest, abs=0.01)
    assert late.furthest < FENCE < ignored.furthest


def test_odometry_later_than_its_timeout_stops_the_robot():
    base = LinkedBase(FENCED, odom=after(2.0, delayed(1.0)))
    last = base.run(5.0)[-1]
    assert (last.cause.reason, last.cause.source, base.furthest < FENCE) == (Reason.LATE, "state", True)


def test_a_backlog_does_not_become_fresh_by_growing():
    base = LinkedBase(FENCED, odom=lambda now, message: [(3 * now, message)])
    assert base.run(9.0)[-1].cause.reason is Reason.LATE
    assert base.runtime.inputs.state.sources[0].lateness > 6


@EPOCHS
@pytest.mark.parametrize(("topic", "source"), [("scan", "lidar"), ("odom", "state"), ("cmd_vel", "command")])
def test_a_hung_driver_is_not_alive(epoch, topic, source):
    base = LinkedBase(epoch=epoch, **{topic: hung(1.0)})
    ticks = base.run(2.5)
    assert (causes(ticks), base.furthest < 0.8) == ({("frozen", source)}, True)
    assert base.runtime.diagnostics().level is Level.ERROR
    base.links.clear()
    assert base.run(0.5)[-1].phase is Phase.ACTIVE


@EPOCHS
@pytest.mark.parametrize(("topic", "changes"), [("scan", None), ("odom", FENCED)])
def test_old_copies_among_good_messages_change_nothing(epoch, topic, changes):
    clean = LinkedBase(changes, epoch)
    copied = LinkedBase(changes, epoch, **{topic: lambda now, message: [(0.0, message), (1.01, message)]})
    assert [tick.command[0] for tick in copied.run(4.0)] == [tick.command[0] for tick in clean.run(4.0)]
    assert sum("went back" in warning for warning in copied.runtime.take_warnings()) == 1


def test_a_driver_that_goes_round_its_last_few_messages_is_not_alive():
    kept, turns = [], itertools.count()

    def link(now, message):
        if now < 1.0:
            kept[:] = [*kept[-2:], message]
        return [(0.0, message if now < 1.0 else kept[next(turns) % 3])]

    base = LinkedBase(epoch=math.nan, scan=link)
    assert {tick.cause.reason for tick in base.run(3.0)[300:]} == {Reason.FROZEN}


@EPOCHS
@pytest.mark.parametrize("jump", [-999.0, -2e-2, 3600.0])
def test_drivers_whose_clock_is_set_resume(epoch, jump):
    base = LinkedBase(epoch=epoch)
    base.run(1.0)
    base.stamps = lambda now: 1000.0 + now + jump
    assert base.run(1.0)[-1].phase is Phase.ACTIVE
    assert not causes(base.run(4.0))
    assert 1.3 < base.furthest < 1.5


def test_one_stamp_from_the_far_future_does_not_block_the_rest():
    base = LinkedBase()
    base.stamps = lambda now: 1000.0 + now + (1e6 if 0.595 < now < 0.605 else 0.0)
    assert base.run(1.5)[-1].phase is Phase.ACTIVE


def test_an_old_command_is_not_sent_on():
    base = LinkedBase(cmd_vel=delayed(3.0))
    last = base.run(4.0)[-1]
    assert (last.cause.reason, last.cause.source, base.furthest) == (Reason.LATE, "command", 0.0)
    base.runtime.set_parameters({"command.ignore_stamps": True})
    assert base.run(0.5)[-1].command[0] == 0.5


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (lambda now: 0.0, "are zero"),
        (lambda now: 1000.08 + now, ""),
        (lambda now: 1002.0 + now, "2.0 s ahead"),
        (lambda now: 1200.0 + now, "200.0 s ahead"),
        (lambda now: 3.0 + now, "997 s behind"),
        (lambda now: 1000.0 + math.floor(now * 10) / 10, ""),
        (lambda now: 3.0 + math.floor(now * 10) / 10, "997 s behind"),
    ],
)
def test_odd_but_honest_stamps_cause_no_stop_and_at_most_one_warning_a_topic(stamps, words):
    base = LinkedBase()
    base.stamps = stamps
    assert not causes(base.run(5.0))
    assert 1.3 < base.furthest < 1.5
    warnings = base.runtime.take_warnings()
    assert len(warnings) == (3 if words else 0)
    assert all(words in warning and ".ignore_stamps" in warning for warning in warnings)


def reframed(frame, keep_original):
    def link(now, message):
        other = copy.deepcopy(message)
        other.header.frame_id = frame
        return [(0.0, other), (0.01, message)][: 1 + keep_original]

    return link


@pytest.mark.parametrize(
    ("topic", "source", "first", "both"),
    [("odom", "state", "odom", False), ("odom", "state", "odom", True), ("scan", "lidar", "laser", True)],
)
def test_a_second_frame_is_a_stop_that_names_both(topic, source, first, both):
    base = LinkedBase(**{topic: after(1.0, reframed("map", both))})
    ticks = base.run(2.5)[210:]
    assert {(tick.cause.reason, tick.cause.source) for tick in ticks} == {(Reason.FRAME, source)}
    assert f"{first!r} and then in 'map'" in ticks[-1].cause
    base.links.clear()
    assert base.run(0.7)[-1].phase is Phase.ACTIVE


def test_a_leading_slash_is_no_other_frame():
    assert not causes(LinkedBase(odom=after(0.5, reframed("/odom", False))).run(1.0))


def test_a_gap_in_the_state_is_one_fault_of_the_state():
    base = LinkedBase(odom=lambda now, message: [] if 1.0 < now < 1.42 else [(0.0, message)])
    ticks = base.run(2.0)[100:]
    assert [cause for cause, _ in itertools.groupby(tick.cause for tick in ticks)] == [
        "",
        "state stale: nothing on odom for 0.25 s",
        "",
    ]


def test_a_state_timeout_that_is_too_short_is_blamed_on_the_state():
    base = LinkedBase({"state.timeout": 0.02})
    assert {tick.cause.source for tick in base.run(2.0)[30:]} - {""} == {"state"}


def test_each_publisher_of_a_joint_topic_has_its_own_stamps():
    runtime = make_runtime(chain(1, ["a", "b"], state={"type": "sensor_msgs/msg/JointState"}), epoch=100.0)

    def tick(now, stamps):
        for name, stamp in stamps.items():
            runtime.receive("state", Message(**vars(joints({name: 0.0})), header=header(name, stamp)), now)
        runtime.receive("command_nominal", numbers(0.0, 0.0), now)
        return runtime.tick(now)

    for now in (step / 100 for step in range(100)):
        assert tick(now, {"a": 100 + now, "b": 99.9 + now, "gripper": 7.0}).phase is Phase.ACTIVE
    assert (runtime.take_warnings(), runtime.inputs.state.sources[0].expected_publishers) == ([], 3)
    ticks = [tick(step / 100, {"b": 100.89, "a": 100 + step / 100}) for step in range(100, 150)]
    assert ticks[-1].cause.reason is Reason.FROZEN


@pytest.mark.parametrize(
    ("recording", "model", "kind", "rate"),
    [
        ("tb3_gazebo_walker", ["x", "y"], "nav_msgs/msg/Odometry", 29.0),
        ("husky_ros1", ["x", "y"], "nav_msgs/msg/Odometry", 10.0),
        ("abitobot_gazebo_arm", None, "sensor_msgs/msg/JointState", 20.0),
    ],
)
def test_the_stamps_of_public_recordings_cause_no_stop(bags, recording, model, kind, rate):

    path = next((bags / recording).glob("*.bag"), bags / recording)
    with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
        wanted = next(connection for connection in reader.connections if connection.msgtype == kind)
        messages = [
            (time / 1e9, reader.deserialize(data, kind)) for _, time, data in reader.messages([wanted])
        ]
    start, first = messages[0]
    runtime = make_runtime(chain(1, model or first.name[:2], state={"type": kind, "rate": rate}), epoch=start)
    (source,) = runtime.inputs.state.sources
    for time, message in messages:
        assert source.problem(time - start).reason in (Reason.NONE, Reason.MISSING)
        runtime.receive("state", message, time - start)
    assert source.memory.accepted == len(messages)
