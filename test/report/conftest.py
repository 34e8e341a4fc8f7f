import shutil

import pytest
import recordings
import yaml
from bag_helpers import replay, write_ros2

SCREENS = {
    "desktop": {"viewport": {"width": 1100, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True},
}


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """Replays one of `recordings`, once for each set of options, and returns the folder of the results."""
    made = {}

    def make(name, *options):
        if (name, options) not in made:
            folder, (messages, config) = tmp_path_factory.mktemp(name), getattr(recordings, name)()
            (folder / "robot.yaml").write_text(yaml.safe_dump(config))
            bag, out = write_ros2(folder / "<i>bag", messages), folder / "out"
            assert replay(bag, folder / "robot.yaml", out, *(options or ["--no-compare"])) in (0, 1)
            made[name, options] = out
        return made[name, options]

    return make


@pytest.fixture(scope="module")
def tabs():
    playwright = pytest.importorskip("playwright.sync_api")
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
