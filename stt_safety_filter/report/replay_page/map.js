// The path among the obstacles. It shows the stretch of time in view, and the robot at the cursor.

class PathMap {
  constructor(parent, view, plane) {
    Object.assign(this, { view, plane });
    this.time = unpack(plane.time, Float64Array);
    for (const name of ["path", "yaw", "points", "h"]) this[name] = unpack(plane[name]);
    legend(parent, `${plane.names[1]} against ${plane.names[0]}`, [
      ...(this.h.length ? [[plane.hLabel, "bad"]] : []),
      ...(this.points.length ? [["sensed", "ink"]] : []),
    ]);
    this.frame = new Frame(parent, 470, "The path among the obstacles");
    append(parent, "p", "The path starts at the ring, and has the colours of the plot of h.").className = "note";
    this.frame.canvas.onpointermove = (event) => view.point(this.nearestTime(event.offsetX, event.offsetY));
    this.frame.canvas.onpointerleave = () => view.point(null);
  }

  pixel(i, pairs = this.path) {
    const [x, y] = this.plane.centre;
    return [this.frame.x(x + pairs[2 * i]), this.frame.y(y + pairs[2 * i + 1])];
  }

  inView() {
    return this.view.span.map((t) => indexAt(this.time, t));
  }

  nearestTime(x, y) {
    const [first, last] = this.inView();
    let [best, time] = [30, null];
    for (let i = first; i <= last; i++) {
      const [px, py] = this.pixel(i);
      if (Math.hypot(px - x, py - y) < best) [best, time] = [Math.hypot(px - x, py - y), this.time[i]];
    }
    return time;
  }

  draw() {
    const { frame, plane } = this;
    const pixels = [frame.right - frame.left, frame.bottom - frame.top];
    this.scale = Math.min(...pixels.map((length, axis) => length / plane.half[axis] / 2));
    const half = plane.toScale ? pixels.map((length) => length / this.scale / 2) : plane.half;
    frame.begin(...plane.centre.map((middle, axis) => [middle - half[axis], middle + half[axis]]));
    if (this.h.length) this.drawUnsafe(half, pixels.map(Math.ceil));
    const size = Math.max(plane.cell * this.scale, 1.5);
    frame.pen.fillStyle = colour("ink");
    for (let i = 0; 2 * i < this.points.length; i++) {
      const [x, y] = this.pixel(i, this.points);
      frame.pen.fillRect(x - size / 2, y - size / 2, size, size);
    }
    this.drawPath();
    frame.end();
  }

  // h at an offset from the centre, interpolated on the grid; NaN off it.
  hAt(x, y) {
    const { h, plane } = this;
    const cells = Math.sqrt(h.length);
    const u = ((x / plane.reach[0] + 1) / 2) * (cells - 1);
    const v = ((y / plane.reach[1] + 1) / 2) * (cells - 1);
    if (!(u >= 0 && v >= 0 && u < cells - 1 && v < cells - 1)) return NaN;
    const corner = Math.floor(v) * cells + Math.floor(u);
    const along = (i) => h[i] + (u % 1) * (h[i + 1] - h[i]);
    return along(corner) + (v % 1) * (along(corner + cells) - along(corner));
  }

  // Shades each run of pixels in which h < 0, and marks the pixels where h changes sign.
  drawUnsafe(half, [width, height]) {
    const { left, top, pen } = this.frame;
    const [region, edge] = [new Path2D(), new Path2D()];
    let above = [];
    for (let y = 0; y < height; y++) {
      const offset = half[1] * (1 - (2 * y + 1) / height);
      const row = Array.from({ length: width }, (_, x) => this.hAt(half[0] * ((2 * x + 1) / width - 1), offset));
      for (let x = 0, start = 0; x < width; x++) {
        if (row[x] * row[x - 1] < 0 || row[x] * above[x] < 0) edge.rect(left + x, top + y, 1, 1);
        if (!(row[x] < 0)) start = x + 1;
        else if (!(row[x + 1] < 0)) region.rect(left + start, top + y, x + 1 - start, 1);
      }
      above = row;
    }
    Object.assign(pen, { fillStyle: colour("bad"), globalAlpha: 0.14 });
    pen.fill(region);
    pen.globalAlpha = 1;
    pen.fill(edge);
  }

  drawPath() {
    const { frame, view } = this;
    const [first, last] = this.inView();
    const whole = new Path2D();
    const byKind = view.kindNames.map(() => new Path2D());
    for (let i = 0; i < this.time.length; i++) {
      whole.lineTo(...this.pixel(i));
      if (i <= first || i > last) continue;
      const ticks = view.kinds.subarray(indexAt(view.time, this.time[i - 1]), indexAt(view.time, this.time[i]) + 1);
      const part = byKind[Math.max(...ticks)];
      part.moveTo(...this.pixel(i - 1));
      part.lineTo(...this.pixel(i));
    }
    const width = last - first > 5000 ? 1 : 3;
    frame.pen.lineCap = "round";
    frame.stroke("waiting", 1, whole);
    byKind.forEach((part, kind) => frame.stroke(view.kindNames[kind], width, part));
    this.ring(0, 5);
  }

  drawCursor() {
    this.frame.restore();
    if (this.view.cursor === null) return;
    const index = indexAt(this.time, this.view.cursor);
    this.ring(index, Math.max(this.plane.radius * this.scale, 7), this.yaw[index], "command");
  }

  ring(index, radius, heading, name = "ink") {
    const ring = new Path2D();
    const start = -(heading ?? 0);
    if (heading !== undefined) ring.moveTo(...this.pixel(index));
    ring.arc(...this.pixel(index), radius, start, start + 2 * Math.PI);
    this.frame.stroke(name, 2, ring);
  }
}
