// A canvas with axes. After `begin`, x and y turn data into pixels.

const colours = new Map();

function colour(name) {
  if (!colours.has(name)) colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));
  return colours.get(name);
}

function roundTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function line(points) {
  const path = new Path2D();
  for (const point of points) path.lineTo(...point);
  return path;
}

function circle([x, y], radius, path = new Path2D()) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

class Frame {
  constructor(parent, className, label) {
    this.canvas = append(parent, "canvas", "", className);
    this.canvas.tabIndex = 0;
    this.canvas.setAttribute("role", "application");
    this.canvas.setAttribute("aria-label", label);
    this.pen = this.canvas.getContext("2d", { willReadFrequently: true });
    Object.assign(this, { left: 44, top: 6 });
  }

  get width() {
    return Math.max(this.canvas.clientWidth - this.left - 8, 1);
  }

  get height() {
    return Math.max(this.canvas.clientHeight - this.top - 20, 1);
  }

  // Draws the axes. Their numbers are counted from `origin`, and those of x are followed by `unit`.
  begin([x0, x1], [y0, y1], unit = "", origin = [0, 0]) {
    const { canvas, pen, left, top, width, height } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    canvas.dataset.axes = [x0 + origin[0], x1 + origin[0], y0 + origin[1], y1 + origin[1]].join(" ");
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.x = (value) => left + ((value - x0) / (x1 - x0)) * width;
    this.y = (value) => top + ((y1 - value) / (y1 - y0)) * height;
    this.xAt = (pixel) => x0 + ((pixel - left) / width) * (x1 - x0);
    this.yAt = (pixel) => y1 - ((pixel - top) / height) * (y1 - y0);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
    for (const value of roundTicks(x0 + origin[0], x1 + origin[0], Math.max(width / 56, 2))) {
      const [x, text] = [this.x(value - origin[0]), format(value, 13) + unit];
      this.box("rule", x, top, 1, height);
      this.text(text, Math.min(x, left + width + 8 - pen.measureText(text).width / 2), top + height + 11, "center");
    }
    for (const value of roundTicks(y0 + origin[1], y1 + origin[1], Math.max(height / 24, 2.5))) {
      this.box("rule", left, this.y(value - origin[1]), width, 1);
      this.text(format(value, 10), left - 6, this.y(value - origin[1]), "right", "soft", left - 6);
    }
    pen.beginPath();
    pen.rect(left, top, width, height);
    pen.clip();
  }

  // Keeps the picture, so that the moment can change without drawing everything again.
  end() {
    const { width, height } = this.canvas;
    this.kept = width && height ? this.pen.getImageData(0, 0, width, height) : null;
  }

  restore() {
    if (this.kept) this.pen.putImageData(this.kept, 0, 0);
  }

  box(name, x, y, width, height, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour(name), globalAlpha: alpha });
    this.pen.fillRect(x, y, width, height);
  }

  text(text, x, y, textAlign, name = "soft", widest = undefined) {
    Object.assign(this.pen, { fillStyle: colour(name), globalAlpha: 1, textAlign });
    this.pen.fillText(text, x, y, widest);
  }

  // Text on a patch of paper, kept inside the axes.
  label(text, x, y, name = "ink") {
    const width = this.pen.measureText(text).width + 8;
    x = clamp(x, this.left, this.left + this.width - width);
    y = clamp(y, this.top + 8, this.top + this.height - 8);
    this.box("paper", x, y - 8, width, 16, 0.85);
    this.text(text, x + 4, y + 0.5, "left", name);
  }

  stroke(name, lineWidth, path, dashes = [], alpha = 1) {
    Object.assign(this.pen, { strokeStyle: colour(name), lineWidth, globalAlpha: alpha });
    this.pen.setLineDash(dashes);
    this.pen.stroke(path);
  }

  fill(name, path, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour(name), globalAlpha: alpha });
    this.pen.fill(path);
  }
}
