// What the charts and the map share: decoding, axes and legends.

function unpack(text, Type = Float32Array) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Type(bytes.buffer);
}

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const format = (value, digits = 4) => String(Number(value.toPrecision(digits))).replace(/^-/, "−");

function append(parent, name, text = "") {
  const element = parent.appendChild(document.createElement(name));
  element.textContent = text;
  return element;
}

// The last index whose time is at most t, or 0.
function indexAt(times, t) {
  let low = 0;
  for (let high = times.length; high - low > 1; ) {
    const middle = (low + high) >> 1;
    if (times[middle] <= t) low = middle;
    else high = middle;
  }
  return low;
}

function roundTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// Adds a row of [label, colour name] entries, and returns an element for each entry's value.
function legend(parent, title, entries) {
  const row = append(parent, "div");
  row.className = "legend";
  if (title) append(row, "b", title);
  return entries.map(([label, name]) => {
    const entry = append(row, "span");
    append(entry, "i").style.background = `var(--${name})`;
    entry.append(label, " ");
    return append(entry, "b");
  });
}

// A canvas with axes. Between begin and end, x and y turn data into pixels.
class Frame {
  constructor(parent, height, label) {
    this.canvas = append(parent, "canvas");
    this.canvas.style.height = `${height}px`;
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", label);
    this.pen = this.canvas.getContext("2d", { willReadFrequently: true });
    Object.assign(this, { height, left: 52, top: 6, bottom: height - 22 });
  }

  get right() {
    return Math.max(this.canvas.clientWidth - 12, this.left + 1);
  }

  begin([x0, x1], [y0, y1], unit = "") {
    const { canvas, pen, left, right, top, bottom } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.x = (value) => left + ((value - x0) / (x1 - x0)) * (right - left);
    this.y = (value) => bottom - ((value - y0) / (y1 - y0)) * (bottom - top);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
    for (const value of roundTicks(x0, x1, Math.max((right - left) / 60, 2))) {
      this.box("rule", this.x(value), top, 1, bottom - top);
      this.text(format(value, 13) + unit, this.x(value), bottom + 11, "center");
    }
    for (const value of roundTicks(y0, y1, (bottom - top) / 24)) {
      this.box("rule", left, this.y(value), right - left, 1);
      this.text(format(value, 10), left - 6, this.y(value), "right");
    }
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
  }

  // Keeps the picture, so that the cursor can move without drawing everything again.
  end() {
    this.picture = this.canvas.width ? this.pen.getImageData(0, 0, this.canvas.width, this.canvas.height) : null;
  }

  restore() {
    if (this.picture) this.pen.putImageData(this.picture, 0, 0);
  }

  box(name, x, y, width, height, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour(name), globalAlpha: alpha });
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  text(text, x, y, textAlign) {
    Object.assign(this.pen, { fillStyle: colour("soft"), textAlign });
    this.pen.fillText(text, x, y);
  }

  stroke(name, lineWidth, path) {
    Object.assign(this.pen, { strokeStyle: colour(name), lineWidth });
    this.pen.stroke(path);
  }
}
