"""Reading and working a report that is open in a browser."""

import pytest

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
