"""A seeded slice of benchmarks/faults.py."""

import pytest

pytest.importorskip("shapely")

from spoilt_drives import FAULTS, spoilt_drive


def test_the_robot_touches_nothing_that_it_has_seen_whatever_goes_wrong_at_once():
    outcomes = [spoilt_drive(seed) for seed in range(10)]
    assert min(outcome.clearance for outcome in outcomes) > 0
    assert {fault for outcome in outcomes for fault in outcome.faults} == set(FAULTS)
    assert sum(outcome.clearance < 0.12 for outcome in outcomes) >= 6, "it must have come near to be tested"


@pytest.mark.parametrize("seed", [292, 348, 368, 902])
def test_a_blind_zone_hides_neither_a_thin_leg_nor_a_post_after_a_stall(seed):
    assert spoilt_drive(seed).clearance > 0.01


@pytest.mark.parametrize("seed", [311, 563])
def test_the_robot_does_not_turn_into_a_side_that_only_its_blind_zone_faced(seed):
    assert spoilt_drive(seed, {"filter.correction": "nearest"}).clearance > 0.01
