// The path among the obstacles. It shows the stretch of time in view, and the robot at the cursor.

class PathMap {
  constructor(parent, view, plane) {
    Object.assign(this, { view, plane });
    this.time = unpack(plane.time, Float64Array);
    this.path = unpack(plane.path, Float64Array);
    [this.yaw, this.points] = [unpack(plane.yaw), unpack(plane.points)];
    this.unsafe = plane.unsafe.map((outline) => unpack(outline));
    legend(parent, `${plane.names[1]} against ${plane.names[0]}`, [
      ...(this.unsafe.length ? [[plane.unsafeLabel, "bad"]] : []),
      ...(this.points.length ? [["sensed", "ink"]] : []),
    ]);
    this.frame = new Frame(parent, 470, "The path among the obstacles");
    append(parent, "p", "The path starts at the ring, and has the colours of the plot of h.").className = "note";
    this.frame.canvas.onpointermove = (event) => view.point(this.nearestTime(event.offsetX, event.offsetY));
    this.frame.canvas.onpointerleave = () => view.point(null);
  }

  pixel(i) {
    return [this.frame.x(this.path[2 * i]), this.frame.y(this.path[2 * i + 1])];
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
    const [x0, y0, x1, y1] = plane.bounds;
    const [width, height] = [frame.right - frame.left, frame.bottom - frame.top];
    this.scale = Math.min(width / (x1 - x0), height / (y1 - y0));
    const widen = (low, high, pixels) => {
      const half = plane.toScale ? pixels / this.scale / 2 : (high - low) / 2;
      return [(low + high) / 2 - half, (low + high) / 2 + half];
    };
    frame.begin(widen(x0, x1, width), widen(y0, y1, height));
    this.drawObstacles((pairs, i) => [frame.x(x0 + pairs[i]), frame.y(y0 + pairs[i + 1])]);
    this.drawPath();
    frame.end();
  }

  drawObstacles(place) {
    const { frame } = this;
    const region = new Path2D();
    for (const outline of this.unsafe) {
      for (let i = 0; i < outline.length; i += 2) region[i ? "lineTo" : "moveTo"](...place(outline, i));
    }
    Object.assign(frame.pen, { fillStyle: colour("bad"), globalAlpha: 0.14 });
    frame.pen.fill(region, "evenodd");
    frame.pen.globalAlpha = 1;
    frame.stroke("bad", 1, region);
    const size = Math.max(this.plane.cell * this.scale, 1.5);
    frame.pen.fillStyle = colour("ink");
    for (let i = 0; i < this.points.length; i += 2) {
      const [x, y] = place(this.points, i);
      frame.pen.fillRect(x - size / 2, y - size / 2, size, size);
    }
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
