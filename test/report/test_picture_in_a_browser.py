"""The picture of each kind of robot in report.html, in a real browser."""

import re

import pytest
from pages import Plot, near
from recordings import WALL

playwright = pytest.importorskip("playwright.sync_api")


def test_a_bases_picture_has_its_footprint_what_it_knew_and_the_point_that_bound(show):
    page = show("base")
    picture = Plot(page, "#picture canvas")
    assert "1.3 cm from the nearest obstacle" in page.inner_text("dl")
    page.mouse.click(*Plot(page).pixel(2.9))
    page.get_by_role("button", name="Zoom the picture out").click()
    assert "'laser': 12 cm" in page.inner_text(
        "#moment"
    )  # The wall at its side is nearer, but does not bind.
    assert re.match(r"'laser' acts for the ringed point, 2\d cm away", page.inner_text("#caption"))
    assert picture.bounds("bad")[0] > 1.7
    rear, _, right, left = picture.bounds("command")
    assert [rear, right, left] == near([1.45 - 0.3, -0.2, 0.2], 0.05)
    assert picture.bounds("seen")[1] == near(WALL)
    assert picture.bounds("remembered")[0] < 0.3  # Behind it, where the laser cannot see.
    page.mouse.click(*Plot(page).pixel(1.0))
    assert picture.bounds("moving") == near([1.0, 1.3, -1.4, -1.1], 0.2)


def test_the_picture_zooms_and_pans_under_mouse_and_keyboard(show):
    page = show("base")
    picture = Plot(page, "#picture canvas")
    whole = picture.axes
    page.mouse.move(*picture.pixel(WALL, 0.0))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    playwright.expect(picture.canvas).not_to_have_attribute("data-axes", re.compile(f"^{whole[0]} "))
    start, end = picture.span
    assert (WALL - start) / (WALL - whole[0]) == near((end - start) / (whole[1] - whole[0])) != near(1, 0.1)
    picture.drag([1.0, 0.5], [1.5, 0.5])
    assert picture.span == near([start - 0.5, end - 0.5])
    page.keyboard.press("ArrowRight")
    assert picture.span[0] > start - 0.4
    page.keyboard.press("+")
    assert picture.span[1] - picture.span[0] == near((end - start) / 2)
    page.keyboard.press("0")
    assert picture.axes == whole


def test_a_car_has_its_wheels_and_the_arc_that_was_asked_for(show):
    page = show("car")
    picture = Plot(page, "#picture canvas")
    page.get_by_role("button", name="Follow the robot").click()
    assert picture.bounds("command") == near([1.5 - 0.1, 1.5 + 0.45, -0.15, 0.15])
    xs, ys = picture.places("ink")
    assert {y > 0 for x, y in zip(xs, ys, strict=True) if abs(x - 1.46) < 0.01 and abs(y) < 0.2} == {
        True,
        False,
    }
    beyond = [y for x, y in zip(*picture.places("nominal"), strict=True) if x > WALL + 0.2]
    assert max(beyond) == near(0.44, 0.05)  # 1 m along a left turn of radius 1.07 m


def test_a_drone_is_shown_from_above_and_from_the_side(show):
    page = show("drone")
    above, side = (Plot(page, "#picture canvas", index) for index in (0, 1))
    assert re.match(r"'ceiling' acts for the ringed point, 30 cm away", page.inner_text("#caption"))
    assert above.bounds("command")[2:] == near([-0.4, 0.4], 0.08)
    assert side.bounds("command")[3] == near(5.7 + 0.4, 0.08)
    assert side.bounds("bad")[:2] == near(side.span, 0.1)  # The ceiling
    page.get_by_role("button", name="Look from the other side").click()
    assert "y, z" in page.locator(".head").nth(1).inner_text()
    assert side.bounds("command")[:2] == near([-0.4, 0.4], 0.08)


def test_an_arm_is_shown_in_its_posture_among_its_obstacles(show):
    page = show("arm")
    side = Plot(page, "#picture canvas", 1)
    assert page.inner_text("h1").startswith("The robot crossed 'lamp' by 5.")
    assert page.inner_text("#caption").startswith(
        "'lamp' acts for the ringed point, which the robot has passed"
    )
    assert side.bounds("command") == near([-0.52, 0.0, 0.0, 0.83], 0.05)
    assert "h (rad)" in page.inner_text("#charts")
    Plot(page).canvas.press("Home")
    assert side.bounds("command") == near([0.0, 0.0, 0.0, 1.04], 0.05)
