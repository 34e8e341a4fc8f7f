// Signals over time. Every chart shows the same `view`, so they zoom together.

class Chart {
  // lines: [{ label, colour, width, low, high }]. The y axis fits `scaleLines`, and includes zero.
  constructor(parent, view, title, lines, { height = 140, scaleLines = lines, floor = false } = {}) {
    Object.assign(this, { view, lines, scaleLines, floor });
    this.values = legend(parent, title, lines.map((line) => [line.label, line.colour]));
    this.frame = new Frame(parent, height, `${title} over time`);
    this.listen(this.frame.canvas);
  }

  draw() {
    const { frame, view } = this;
    const first = indexAt(view.time, view.span[0]);
    const last = Math.min(indexAt(view.time, view.span[1]) + 1, view.time.length - 1);
    frame.begin(view.span, this.range(first, last), " s");
    this.shade(first, last);
    if (this.floor) frame.box("bad", frame.left, frame.y(0), frame.right - frame.left, 1);
    for (const line of this.lines) frame.stroke(line.colour, line.width, this.outline(line, first, last));
    frame.end();
  }

  drawCursor() {
    const { frame, view } = this;
    const index = indexAt(view.time, view.cursor);
    frame.restore();
    this.lines.forEach(({ low, high }, place) => {
      const ends = new Set([low[index], high[index]].filter(Number.isFinite).map((value) => format(value, 3)));
      this.values[place].textContent = view.cursor === null ? "" : [...ends].join(" … ") || "–";
    });
    if (view.cursor === null) return;
    const [from, to] = [frame.x(view.anchor ?? view.cursor), frame.x(view.cursor)];
    frame.box("command", from, 0, to - from, frame.height, 0.15);
    frame.box("ink", to, 0, 1, frame.height, 0.6);
  }

  range(first, last) {
    let [least, most] = [0, 0];
    for (const { low, high } of this.scaleLines) {
      for (let i = first; i <= last; i++) {
        if (low[i] < least) least = low[i];
        if (high[i] > most) most = high[i];
      }
    }
    const room = 0.08 * (most - least > 1e-9 ? most - least : 1);
    return [least - room, most + room];
  }

  // Tints each column of pixels by the most notable kind of tick in it.
  shade(first, last) {
    const { frame, view } = this;
    const columns = new Int8Array(Math.ceil(frame.right) + 1).fill(-1);
    for (let i = first; i <= last; i++) {
      const end = Math.min(frame.x(view.time[i] + view.bucket), frame.right);
      for (let x = Math.max(Math.floor(frame.x(view.time[i])), 0); x < end; x++) {
        columns[x] = Math.max(columns[x], view.kinds[i]);
      }
    }
    for (let start = 0, end = 1; start < columns.length; start = end++) {
      while (columns[end] === columns[start]) end++;
      const name = view.kindNames[columns[start]];
      if (!name || name === "passed" || !this.floor) continue;
      frame.box(name, start, 0, end - start, frame.height, 0.16);
      frame.box(name, start, frame.top, end - start, 5);
    }
  }

  // Steps, as a command is held; ticks that share a pixel are drawn from their lowest to their highest.
  outline({ low, high }, first, last) {
    const { frame, view } = this;
    const path = new Path2D();
    let joined = false;
    for (let i = first; i <= last; ) {
      const x = frame.x(view.time[i]);
      let [least, most] = [Infinity, -Infinity];
      const opening = low[i];
      do {
        if (low[i] < least) least = low[i];
        if (high[i] > most) most = high[i];
      } while (++i <= last && frame.x(view.time[i]) - x < 0.5);
      if (least <= most) {
        const [from, to] = opening > low[i - 1] ? [most, least] : [least, most];
        path[joined ? "lineTo" : "moveTo"](x, frame.y(from));
        path.lineTo(x, frame.y(to));
        path.lineTo(frame.x(view.time[i - 1] + view.bucket), frame.y(to));
      }
      joined = least <= most;
    }
    return path;
  }

  listen(canvas) {
    const { frame, view } = this;
    const timeOf = (event) => {
      const share = (event.clientX - canvas.getBoundingClientRect().left - frame.left) / (frame.right - frame.left);
      return view.span[0] + share * (view.span[1] - view.span[0]);
    };
    canvas.onpointerdown = (event) => {
      if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
      view.anchor = timeOf(event);
    };
    canvas.onpointermove = (event) => {
      if (view.anchor !== null && event.shiftKey) view.show(...view.span.map((t) => t + view.anchor - timeOf(event)));
      view.point(timeOf(event));
    };
    canvas.onpointerup = (event) => {
      const [from, to] = [view.anchor ?? timeOf(event), timeOf(event)].sort((a, b) => a - b);
      view.anchor = null;
      if (frame.x(to) - frame.x(from) > 4) view.show(from, to);
    };
    canvas.onpointerleave = canvas.onpointercancel = () => view.point((view.anchor = null));
    canvas.ondblclick = () => view.show(...view.whole);
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      view.zoom(event.deltaY > 0 ? 1.25 : 0.8, timeOf(event));
    };
  }
}
