"""The animation on the README's first screen."""

import re

import numpy as np
import pytest
from PIL import Image

from stt_safety_filter.cli.main import main
from stt_safety_filter.demo import warehouse
from stt_safety_filter.sim.room import Room


def test_beams_and_gaps_meet_boxes_and_people():
    walker = lambda t: np.array([[0.0, t, 0.5]])  # noqa: E731
    room = Room(np.array([[-9, -9], [9, 9]]), np.empty((0, 3)), np.array([[[2, -1], [3, 1]]]), walker).at(4.0)
    assert room.cast(np.zeros(2), np.array([[1.0, 0], [0, 1], [-1, 0]])).tolist() == [2.0, 3.5, 9.0]
    assert room.gaps(np.array([[1.5, 0], [2.25, 0], [6, 5], [0, 3]])) == pytest.approx([0.5, -0.25, 3, 0.5])


def test_only_the_unfiltered_robot_hits_a_pallet(tmp_path, capsys, monkeypatch):
    near = Room(warehouse.ROOM.corners, np.empty((0, 3)), np.array([[[1.0, -0.5], [2.0, 0.5]]]))
    monkeypatch.setattr(warehouse, "ROOM", near)
    monkeypatch.setattr(warehouse, "SECONDS", 2.0)
    assert main(["demo", "warehouse", "--out", str(tmp_path)]) == 0
    without, filtered = map(float, re.findall(r"the filter .* (\S+)\n", capsys.readouterr().out))
    assert without <= 0 < filtered
    with Image.open(tmp_path / "warehouse.gif") as animation:
        assert animation.n_frames > 20
