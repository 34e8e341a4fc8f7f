"""report.html under real mouse, keyboard and touch input, in a browser that is given no network."""

import re
import shutil

import pytest
from recordings import WALL

playwright = pytest.importorskip("playwright.sync_api")

SCREENS = {
    "desktop": {"viewport": {"width": 1100, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True},
}
FAILING = ("--min-h=0", "--max-faults=2", "--max-tv=1", "--max-modified=0.1")
MARGINS = (44, 8, 6, 20)  # Pixels left, right, above and below the axes.
COLOURED = """(canvas, name) => {
  const pen = canvas.getContext("2d"), { data, width } = pen.getImageData(0, 0, canvas.width, canvas.height);
  const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)), found = [];
  for (let i = 0; i < data.length; i += 4) {
    const alike = wanted.every((value, k) => Math.abs(data[i + k] - value) < 12);
    if (alike && data[i + 3] > 150) found.push([(i / 4) % width, Math.floor(i / 4 / width)]);
  }
  return found.map((pixel) => pixel.map((value) => (value + 0.5) / devicePixelRatio));
}"""


@pytest.fixture(scope="module")
def tabs():
    program = shutil.which("chromium") or pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = driver.chromium.launch(executable_path=program, args=flags)
        yield {name: browser.new_page(offline=True, **screen) for name, screen in SCREENS.items()}
        browser.close()


@pytest.fixture
def show(tabs, report_of):
    """Opens a recording's report. An error, a console message or a request for any file fails the test."""
    heard, listeners = [], []

    def open_page(name, *options, screen="desktop"):
        page, address = tabs[screen], (report_of(name, *options) / "report.html").as_uri()
        for event in ("pageerror", "console", "request"):
            listeners.append(
                (page, event, lambda news: getattr(news, "url", "") == address or heard.append(news))
            )
            page.on(*listeners[-1][1:])
        page.goto("about:blank" if page.url == address else address)  # A reload would keep the scroll.
        page.url == address or page.goto(address)
        page.wait_for_selector("[data-ready]")
        return page

    yield open_page
    for page, *listener in listeners:
        page.remove_listener(*listener)
    assert heard == []


class Plot:
    """A canvas, in the units of its axes."""

    def __init__(self, page, selector="#charts canvas", index=0):
        self.page, self.canvas = page, page.locator(selector).nth(index)

    @property
    def axes(self):
        return [float(end) for end in self.canvas.get_attribute("data-axes").split()]

    @property
    def span(self):
        return self.axes[:2]

    def pixel(self, x, y=None):
        """Where a place is on the screen, after scrolling there."""
        self.canvas.evaluate("canvas => canvas.scrollIntoView({block: 'center'})")
        box, (x0, x1, y0, y1), (left, right, above, below) = self.canvas.bounding_box(), self.axes, MARGINS
        across, down = (x - x0) / (x1 - x0), 0.5 if y is None else (y1 - y) / (y1 - y0)
        return (
            box["x"] + left + across * (box["width"] - left - right),
            box["y"] + above + down * (box["height"] - above - below),
        )

    def places(self, colour):
        """Every x, and every y, that is painted in a colour of the style sheet."""
        box, (x0, x1, y0, y1), (left, right, above, below) = self.canvas.bounding_box(), self.axes, MARGINS
        painted = self.canvas.evaluate(COLOURED, colour)
        pixels = [(x, y) for x, y in painted if x > left and y < box["height"] - below]
        return (
            [x0 + (x - left) / (box["width"] - left - right) * (x1 - x0) for x, _ in pixels],
            [y1 - (y - above) / (box["height"] - above - below) * (y1 - y0) for _, y in pixels],
        )

    def bounds(self, colour):
        xs, ys = self.places(colour)
        return [min(xs), max(xs), min(ys), max(ys)]

    def drag(self, start, end):
        start, end, mouse = self.pixel(*start), self.pixel(*end), self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=2)
        mouse.up()

    def swipe(self, *fingers):
        """Move each finger from its first place to its second."""
        ways = [[self.pixel(*place) for place in finger] for finger in fingers]
        touch = self.page.context.new_cdp_session(self.page)
        for kind, share in (("touchStart", 0), ("touchMove", 0.5), ("touchMove", 1)):
            points = [
                {"x": x0 + share * (x1 - x0), "y": y0 + share * (y1 - y0)} for (x0, y0), (x1, y1) in ways
            ]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        self.page.evaluate("new Promise(requestAnimationFrame)")
        touch.detach()


def moment(page):
    return float(page.inner_text("#moment b").removesuffix(" s"))


def near(wanted, within=0.03):
    return pytest.approx(wanted, abs=within)


def colour_of(page, selector, name):
    return page.locator(selector).evaluate(
        """(element, name) => {
          const probe = element.appendChild(document.createElement("i"));
          probe.style.color = `var(--${name})`;
          return getComputedStyle(probe).color === getComputedStyle(element).color;
        }""",
        name,
    )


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


def test_names_from_a_recording_stay_text_and_an_h_that_is_no_distance_gets_no_unit(show):
    page = show("hostile_names")
    assert "/<b>x</b></script><!--" in page.text_content("body")
    assert page.inner_text("header").startswith("Replay of <i>bag")
    assert re.search(r"'well': h = [\d.]+$", page.inner_text("#moment"))
    assert page.locator("canvas").count() == 3
