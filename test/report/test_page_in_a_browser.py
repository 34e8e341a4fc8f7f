"""report.html under real mouse, keyboard and touch input, in a browser that is given no network."""

import re

import pytest
from pages import Plot, colour_of, moment, near

playwright = pytest.importorskip("playwright.sync_api")

FAILING = ("--min-h=0", "--max-faults=2", "--max-tv=1", "--max-modified=0.1")


def test_a_crossing_stays_the_headline_when_every_check_passes(show):
    page = show("fence", "--max-faults=9", "--no-compare")
    assert page.inner_text("#verdict li").startswith("Passed")
    assert page.inner_text("h1") == "The robot crossed 'fence' by 80 cm"
    assert colour_of(page, "h1", "bad")
    assert moment(page) == 4.6


def test_each_failed_check_gives_its_time_and_barrier_and_leads_there(show):
    page = show("fence", *FAILING)
    wanted = [
        ("'fence', at 4.60 s", 4.6),
        ("'fence' acts most", 1.9),
        ("command stale", 0.5),
        ("'fence' acts", 2.02),
    ]
    for check, (words, time) in zip(page.locator("#verdict li").all(), wanted, strict=True):
        assert words in check.inner_text()
        check.get_by_role("button", name=f"Show {time:.2f} s").click()
        assert moment(page) == time
        assert Plot(page).span[1] - Plot(page).span[0] < 3
        assert 0 < Plot(page).canvas.bounding_box()["y"] < 300
    assert page.locator("#methods canvas").count() == 3 * 2


def test_an_h_without_usable_data_is_a_warning_and_a_gap_but_no_crossing(show):
    page = show("lost_odometry")
    assert page.inner_text("h1") == "The filter would have intervened"
    assert "does not count as a crossing" in page.inner_text(".notice")
    assert "2.0 cm from the boundary" in page.inner_text("dl")
    page.mouse.click(*Plot(page).pixel(3.3))
    assert "no h is known" in page.inner_text("#moment")
    assert Plot(page).bounds("h0")[2] > -0.02


def test_faults_are_summed_up_by_cause(show):
    page = show("fence", *FAILING)
    cells = page.locator("#faults td").all_inner_texts()
    assert cells == ["command stale: nothing on cmd_vel for 0.2 s", "3", "0.78", "0.50", "0.38", "1.22"]
    page.click("#faults tbody tr")
    assert (moment(page), "fault" in page.inner_text("#moment")) == (near(1.22, 0.06), True)


def test_a_chosen_moment_stays_until_a_click_chooses_another(show):
    page = show("fence", *FAILING)
    chart, picture, row = Plot(page), Plot(page, "#picture canvas"), page.locator("#interventions tbody tr")
    row.click()
    chosen = page.inner_text("#plots")
    for plot, place in ((chart, [3.0]), (picture, [2.0, 0.0]), (chart, [4.0])):
        page.mouse.move(*plot.pixel(*place))
        assert page.inner_text("#plots") == chosen
    assert (moment(page), row.get_attribute("aria-current")) == (1.9, "time")
    assert page.inner_text("#caption").startswith("'fence' acts for the ringed point")
    page.mouse.click(*chart.pixel(3.5))
    page.mouse.move(0, 0)
    assert (moment(page), row.get_attribute("aria-current")) == (near(3.5), None)
    page.mouse.click(*picture.pixel(2.0, 0.0))
    assert moment(page) == near(4.0, 0.06)


def test_the_mouse_zooms_and_pans_the_plots_together(show):
    page = show("fence", *FAILING)
    chart, other = Plot(page), Plot(page, "#methods canvas")
    chart.drag([1.0], [2.0])
    assert chart.span == other.span == near([1.0, 2.0])
    assert moment(page) == 4.6
    page.keyboard.down("Shift")
    chart.drag([1.8], [1.3])
    page.keyboard.up("Shift")
    assert chart.span == near([1.5, 2.5])
    page.mouse.dblclick(*chart.pixel(2.0))
    assert chart.span == near([0.0, 4.62])


def test_the_keyboard_alone_chooses_zooms_pans_and_plays(show):
    page = show("fence", *FAILING)
    chart, press = Plot(page), page.keyboard.press
    for key in ("Tab", "Enter", "0", "Home", "n", "n"):  # The first stop is the headline's button.
        press(key)
    assert moment(page) == 1.22
    press("ArrowRight")
    assert moment(page) == 1.26
    press("+")
    start, end = chart.span
    assert (end - start, start < 1.26 < end) == (near(2.31), True)
    press("Shift+ArrowRight")
    assert chart.span == near([start + 0.46, end + 0.46])
    press("-")
    assert chart.span == near([0.0, 4.62])
    press("p")
    assert moment(page) == 1.22
    for key in ("End", "ArrowLeft", "ArrowLeft", "Space"):
        press(key)
    playwright.expect(page.locator("#moment b")).to_have_text("4.600 s")


def test_on_a_phone_a_tap_reads_and_fingers_zoom_and_pan(show):
    page = show("fence", *FAILING, screen="phone")
    chart, picture = Plot(page), Plot(page, "#picture canvas")
    page.touchscreen.tap(*chart.pixel(1.01))
    assert moment(page) == near(1.0)
    assert re.search(r"'fence': (1 m|99 cm|1.02 m) from the boundary", page.inner_text("#moment"))
    assert 0 <= page.locator("#moment").bounding_box()["y"] < 740
    chart.swipe([[1.8], [1.3]], [[2.8], [3.3]])
    assert chart.span == near([1.15, 3.45], 0.1)
    chart.swipe([[3.0], [2.0]])
    assert chart.span == near([2.15, 4.45], 0.15)
    start, end = picture.span
    picture.swipe([[0.8, 0.0], [0.4, 0.0]], [[1.6, 0.0], [2.0, 0.0]])
    assert picture.span[1] - picture.span[0] == near((end - start) / 2, 0.1)
    page.tap("#faults tbody tr")
    assert moment(page) == near(1.22, 0.06)


def test_on_a_phone_no_table_is_cut_off(show):
    page = show("base", screen="phone")
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    edges = page.eval_on_selector_all(
        "td, canvas, button", "all => all.map((each) => each.getBoundingClientRect().right)"
    )
    assert len(edges) > 50
    assert max(edges) <= 360 == page.evaluate("document.documentElement.scrollWidth")


def test_a_distant_barrier_flattens_nothing_and_any_line_can_be_hidden(show):
    page = show("fence", *FAILING)
    chart, entry = Plot(page), page.locator("#charts .legend button", has_text="fence")
    assert chart.axes[2:] == near([-1.0, 2.0], 0.2)
    assert "above the plot" in page.locator("#charts .legend button", has_text="far").inner_text()
    assert chart.bounds("h1")[2:] == near([-0.8, 1.5], 0.05)
    entry.click()
    assert chart.places("h1") == ([], [])
    assert chart.bounds("h0")[2:] == near([100, 102.3], 1.5)
    entry.press("Enter")
    assert chart.axes[3] < 2.2


def test_names_from_a_recording_stay_text_and_an_h_that_is_no_distance_gets_no_unit(show):
    page = show("hostile_names")
    assert "/<b>x</b></script><!--" in page.text_content("body")
    assert page.inner_text("header").startswith("Replay of <i>bag")
    assert re.search(r"'well': h = [\d.]+$", page.inner_text("#moment"))
    assert page.locator("canvas").count() == 3
