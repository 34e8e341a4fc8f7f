// One plane of the picture: the obstacles, the path over the span of time in view, and the chosen moment.

const LEVEL = 0.5; // m. Points further than this from a drone, along the line of sight, are drawn faint.

class View {
  // `planes` are the alternatives, of which `turn` takes the next.
  constructor(parent, picture, planes) {
    Object.assign(this, { picture, planes, data: picture.data, timeline: picture.timeline, plane: planes[0] });
    const head = append(parent, "div", "", "head");
    this.title = append(head, "b");
    const buttons = append(head, "span", "", "buttons");
    if (planes.length > 1) appendButton(buttons, "Turn", "Look from the other side", () => this.turn());
    appendButton(buttons, "+", "Zoom the picture in", () => this.zoom(0.5));
    appendButton(buttons, "−", "Zoom the picture out", () => this.zoom(2));
    if (picture.isMobile) appendButton(buttons, "Robot", "Follow the robot closely", () => this.closeUp());
    appendButton(buttons, "Fit", "Show the whole path", () => this.fit());
    this.frame = new Frame(parent, this.data.views.length > 1 ? "half" : "whole", "The robot among the obstacles");
    this.look(this.plane.middle, this.plane.half, false);
    this.listen();
  }

  get axes() {
    return this.plane.axes;
  }

  pixel(place) {
    return [this.frame.x(place[this.axes[0]]), this.frame.y(place[this.axes[1]])];
  }

  // Shows at least `middle` ± `half`. One that `follows` keeps the robot in its middle.
  look(middle, half, follows = this.follows) {
    Object.assign(this, { middle, half, follows });
    // A finger scrolls the page until there is something to pan.
    this.frame.canvas.style.touchAction = half === this.plane.half ? "" : "none";
    if (!this.frame.x) return;
    this.draw();
    this.drawMoment();
  }

  fit() {
    this.look(this.plane.middle, this.plane.half, false);
  }

  turn() {
    this.plane = this.planes[(this.planes.indexOf(this.plane) + 1) % this.planes.length];
    this.fit();
  }

  closeUp() {
    this.look(this.robot(), Array(2).fill(this.picture.closeUp), true);
  }

  robot() {
    const { pose } = this.picture.moment();
    return this.axes.map((axis) => pose[axis]);
  }

  holds(place, share = 1) {
    return place.every((value, axis) => Math.abs(value - this.middle[axis]) <= share * this.shown[axis]);
  }

  zoom(factor, pixel = null) {
    const { frame, plane, half, middle } = this;
    let around = this.holds(this.robot()) ? this.robot() : middle;
    if (pixel) around = [frame.xAt(pixel[0]), frame.yAt(pixel[1])];
    factor = clamp(factor, (1e-4 * plane.half[0]) / half[0], (8 * plane.half[0]) / half[0]);
    this.look(around.map((value, axis) => value + factor * (middle[axis] - value)), half.map((each) => each * factor));
  }

  pan(dx, dy) {
    const { frame, middle, shown } = this;
    const steps = [(2 * dx * shown[0]) / frame.width, (-2 * dy * shown[1]) / frame.height];
    this.look(middle.map((value, axis) => value + steps[axis]), this.half, false);
  }

  // Keeps the robot in sight when another moment is chosen.
  follow() {
    const robot = this.robot();
    const lost = this.picture.isMobile && !this.holds(robot);
    if (this.follows ? !this.holds(robot, 0.3) : lost) this.look(robot, this.half);
  }

  draw() {
    const { frame, data, axes, middle } = this;
    const toScale = data.kind !== "states";
    const pixels = [frame.width, frame.height];
    this.scale = Math.min(...pixels.map((length, axis) => length / this.half[axis] / 2));
    this.shown = toScale ? pixels.map((length) => length / this.scale / 2) : this.half;
    const [across, up] = axes.map((axis) => data.names[axis]);
    this.title.textContent = toScale ? `From ${up === "z" ? "the side" : "above"}` : `${up} against ${across}`;
    if (toScale) append(this.title, "small", ` ${across}, ${up} (m)`);
    const [xs, ys] = middle.map((value, axis) => [value - this.shown[axis], value + this.shown[axis]]);
    frame.begin(xs, ys, "", axes.map((axis) => data.origin[axis]));
    if (this.plane.grids.length) this.drawUnsafe();
    for (const solid of this.plane.solids) this.drawSolid(solid);
    if (axes[1] === 1) this.drawCells();
    this.drawPath();
    frame.end();
  }

  // h at a place, interpolated on the first grid that holds it; NaN off them all.
  hAt(x, y) {
    for (const { middle, half, h } of this.plane.grids) {
      const cells = Math.sqrt(h.length);
      const u = (((x - middle[0]) / half[0] + 1) / 2) * (cells - 1);
      const v = (((y - middle[1]) / half[1] + 1) / 2) * (cells - 1);
      if (!(u >= 0 && v >= 0 && u < cells - 1 && v < cells - 1)) continue;
      const i = Math.floor(v) * cells + Math.floor(u);
      const below = h[i] + (u % 1) * (h[i + 1] - h[i]);
      const above = h[i + cells] + (u % 1) * (h[i + cells + 1] - h[i + cells]);
      return below + (v % 1) * (above - below);
    }
    return NaN;
  }

  // Shades each run of pixels in which h < 0, and marks the pixels where h changes sign.
  drawUnsafe() {
    const { frame } = this;
    const { left, top, width, height } = frame;
    const [region, edge] = [new Path2D(), new Path2D()];
    const xs = Float64Array.from({ length: width }, (_, x) => frame.xAt(left + x + 0.5));
    let above = [];
    for (let y = 0; y < height; y++) {
      const level = frame.yAt(top + y + 0.5);
      const h = xs.map((x) => this.hAt(x, level));
      for (let x = 0, start = 0; x < width; x++) {
        if (h[x] * h[x - 1] < 0 || h[x] * above[x] < 0) edge.rect(left + x, top + y, 1, 1);
        if (!(h[x] < 0)) start = x + 1;
        else if (!(h[x + 1] < 0)) region.rect(left + start, top + y, x + 1 - start, 1);
      }
      above = h;
    }
    frame.fill("bad", region, 0.12);
    frame.fill("bad", edge);
  }

  drawSolid({ name, hollow, outline }) {
    const { frame } = this;
    const corners = Array.from({ length: outline.length / 2 }, (_, i) => [frame.x(outline[2 * i]), frame.y(outline[2 * i + 1])]);
    const path = line([...corners, corners[0]]);
    if (!hollow) frame.fill("bad", path, 0.12);
    frame.stroke("bad", 1, path, hollow ? [5, 4] : []);
    const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
    const [left, right] = [Math.max(Math.min(...xs), frame.left), Math.min(Math.max(...xs), frame.left + frame.width)];
    const [top, bottom] = [Math.max(Math.min(...ys), frame.top), Math.min(Math.max(...ys), frame.top + frame.height)];
    if (!hollow && left < right && top < bottom) frame.text(name, (left + right) / 2, (top + bottom) / 2, "center", "bad");
  }

  drawCells() {
    const { frame, data: { cells, cell } } = this;
    const size = Math.max(cell * this.scale, 1.5);
    Object.assign(frame.pen, { fillStyle: colour("earlier"), globalAlpha: 1 });
    for (let i = 0; i < cells.length; i += 2) {
      frame.pen.fillRect(frame.x(cells[i]) - size / 2, frame.y(cells[i + 1]) - size / 2, size, size);
    }
  }

  inSpan() {
    return this.timeline.span.map((t) => indexAt(this.data.time, t));
  }

  drawPath() {
    const { frame, timeline, data: { time, path } } = this;
    const [first, last] = this.inSpan();
    const pixels = Array.from(time, (_, i) => this.pixel(row(path, i, 3)));
    const byKind = timeline.kindNames.map(() => new Path2D());
    for (let i = first + 1; i <= last; i++) {
      const ticks = timeline.kinds.subarray(indexAt(timeline.time, time[i - 1]), indexAt(timeline.time, time[i]) + 1);
      const part = byKind[ticks.reduce((most, kind) => Math.max(most, kind), 0)];
      part.moveTo(...pixels[i - 1]);
      part.lineTo(...pixels[i]);
    }
    frame.pen.lineCap = "round";
    frame.stroke("waiting", 1, line(pixels));
    byKind.forEach((part, kind) => frame.stroke(timeline.kindNames[kind], last - first > 5000 ? 1 : 2.5, part));
    frame.stroke("passed", 1.5, circle(pixels[0], 4));
  }

  drawMoment() {
    const moment = this.picture.moment();
    this.frame.restore();
    this.drawKnown(moment);
    ROBOTS[this.data.kind](this, moment);
    if (moment.barrier) this.drawContact(moment);
  }

  drawKnown({ cloud: [first, end], pose }) {
    const { points, quantum, sorts } = this.data.moments;
    const depth = 3 - this.axes[0] - this.axes[1];
    const paths = sorts.map(() => ({ near: new Path2D(), far: new Path2D() }));
    const discs = new Path2D();
    for (let i = first; i < end; i++) {
      const place = points.slice(0, 4).map((column) => column[i] * quantum);
      const far = this.data.kind === "drone" && Math.abs(place[depth] - pose[depth]) > LEVEL + this.data.radius;
      circle(this.pixel(place), far ? 1.2 : 1.8, paths[points[4][i]][far ? "far" : "near"]);
      if (place[3] * this.scale > 4) circle(this.pixel(place), place[3] * this.scale, discs);
    }
    this.frame.fill("moving", discs, 0.15);
    sorts.forEach((name, sort) => {
      this.frame.fill(name, paths[sort].far, 0.22);
      this.frame.fill(name, paths[sort].near);
    });
  }

  drawContact({ pose, binds, gap, near, far }) {
    const { frame } = this;
    const depth = 3 - this.axes[0] - this.axes[1];
    if (this.data.kind === "drone" && depth === 2 && Math.abs(far[depth] - near[depth]) > 0.95 * Math.abs(gap)) return; // Seen end on.
    const [name, to] = [binds ? "bad" : "soft", this.pixel(far)];
    frame.stroke(name, 1.5, line([this.pixel(near), to]), binds ? [] : [3, 4]);
    frame.stroke(name, binds ? 2.5 : 1.5, circle(to, 6));
    if (!this.holds(this.axes.map((axis) => far[axis]))) return;
    const [text, robot] = [amount(gap, "m"), this.pixel(pose)]; // The label goes on the side away from the robot.
    const x = to[0] < robot[0] ? to[0] - 16 - frame.pen.measureText(text).width : to[0] + 8;
    frame.label(text, x, to[1] + (to[1] > robot[1] + 1 ? 15 : -15), name);
  }

  // Chooses the moment at which the path, within the span, comes nearest to a pixel.
  tap([x, y]) {
    const [first, last] = this.inSpan();
    let [best, chosen] = [30, null];
    for (let i = first; i <= last; i++) {
      const [px, py] = this.pixel(row(this.data.path, i, 3));
      if (Math.hypot(px - x, py - y) < best) [best, chosen] = [Math.hypot(px - x, py - y), this.data.time[i]];
    }
    if (chosen !== null) this.timeline.choose(chosen);
  }

  listen() {
    const step = 50;
    listen(this.frame.canvas, {
      tap: (at) => this.tap(at),
      drag: (from, to) => this.pan(from[0] - to[0], from[1] - to[1]),
      zoom: (factor, at) => this.zoom(factor, at),
      reset: () => this.fit(),
      keys: {
        ...this.timeline.keys,
        arrowleft: () => this.pan(-step, 0),
        arrowright: () => this.pan(step, 0),
        arrowup: () => this.pan(0, -step),
        arrowdown: () => this.pan(0, step),
        "+": () => this.zoom(0.5),
        "-": () => this.zoom(2),
        0: () => this.fit(),
      },
    });
  }
}
