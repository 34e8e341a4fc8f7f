// Signals over time. A line is { label, colour, width, low, high }, and its entry in the legend hides it.

const LEAST_RANGE = 0.002; // A solver's rounding must not fill a plot.

class Chart {
  // The y axis fits `scaleLines`, and includes zero. A chart of h has a `unit`, which may be empty.
  constructor(parent, timeline, title, lines, { className = "", scaleLines = lines, unit = null } = {}) {
    Object.assign(this, { timeline, lines, scaleLines, unit, hidden: new Set(), hover: null, selection: null });
    const box = append(parent, "div", "", "chart");
    const legend = append(box, "div", "", "legend");
    append(legend, "b", title);
    this.entries = lines.map((line) => {
      const button = appendKey(legend, line.label, line.colour, "", "button");
      button.onclick = () => this.setShown(line, this.hidden.has(line));
      button.setAttribute("aria-pressed", true);
      return { button, value: append(button, "b"), note: append(button, "small") };
    });
    this.frame = new Frame(box, className, `${title} over time`);
    this.listen();
  }

  setShown(line, shown) {
    this.hidden[shown ? "delete" : "add"](line);
    this.entries[this.lines.indexOf(line)].button.setAttribute("aria-pressed", shown);
    this.draw();
    this.drawMoment();
  }

  draw() {
    const { frame, timeline } = this;
    const first = indexAt(timeline.time, timeline.span[0]);
    const last = Math.min(indexAt(timeline.time, timeline.span[1]) + 1, timeline.time.length - 1);
    const range = this.range(first, last);
    frame.begin(timeline.span, range, " s");
    if (this.unit !== null) {
      this.shade(first, last);
      frame.box("bad", frame.left, frame.y(0), frame.width, 1);
    }
    this.lines.forEach((line, place) => {
      const shown = !this.hidden.has(line);
      const lowest = extremes(line, first, last)[0];
      this.entries[place].note.textContent = shown && lowest > range[1] && lowest < Infinity ? "↑ above the plot" : "";
      if (shown) frame.stroke(line.colour, line.width, this.outline(line, first, last));
    });
    frame.end();
  }

  drawMoment() {
    const { frame, timeline, hover, selection } = this;
    frame.restore();
    this.lines.forEach((line, place) => (this.entries[place].value.textContent = this.reading(line, timeline.index)));
    frame.box("ink", frame.x(timeline.moment) - 0.75, frame.top, 1.5, frame.height);
    if (selection) frame.box("command", selection[0], frame.top, selection[1] - selection[0], frame.height, 0.15);
    if (hover === null || selection) return;
    const index = indexAt(timeline.time, frame.xAt(hover));
    const readings = this.lines.filter((line) => !this.hidden.has(line)).map((line) => this.reading(line, index));
    frame.box("soft", hover, frame.top, 1, frame.height, 0.6);
    frame.label([`${timeline.time[index].toFixed(2)} s`, ...readings].join(" · "), hover + 6, frame.top + 16);
  }

  reading({ low, high }, index) {
    const text = (value) => (this.unit === null ? format(Number(value.toFixed(4))) : amount(value, this.unit));
    const ends = [low[index], high[index]].filter(Number.isFinite).map(text);
    return [...new Set(ends)].join(" … ") || "–";
  }

  // The axis of h fits the lowest barrier of each moment, and the nearest approach of each that acts. A distant
  // one leaves the plot, and comes back when the others are hidden.
  range(first, last) {
    const lines = this.scaleLines.filter((line) => !this.hidden.has(line));
    const ends = lines.map((line) => extremes(line, first, last));
    const least = Math.min(0, ...ends.map(([low]) => low));
    let most = Math.max(0, ...ends.map(([, high]) => high));
    if (this.unit !== null && lines.length > 1) {
      let fitted = Math.max(0, ...ends.map(([low], place) => (lines[place].acts && low < Infinity ? low : 0)));
      // Where the near barriers have no value, a distant one is the lowest, and must not count either.
      const cap = Math.min(...ends.map(([, high]) => (high > -Infinity ? high : Infinity)));
      for (let i = first; i <= last; i++) {
        let top = Infinity;
        for (const { high } of lines) if (high[i] < top) top = high[i];
        if (top > fitted && top <= cap && top < Infinity) fitted = top;
      }
      most = Math.min(most, 1.25 * fitted);
    }
    const room = most - least > LEAST_RANGE ? 0.08 * (most - least) : LEAST_RANGE;
    return [least - room, most + room];
  }

  // Tints each column of pixels by the most notable kind of tick in it.
  shade(first, last) {
    const { frame, timeline } = this;
    const right = frame.left + frame.width;
    const columns = new Int8Array(Math.ceil(right) + 1).fill(-1);
    for (let i = first; i <= last; i++) {
      const end = Math.min(frame.x(timeline.time[i] + timeline.bucket), right);
      for (let x = Math.max(Math.floor(frame.x(timeline.time[i])), 0); x < end; x++) {
        columns[x] = Math.max(columns[x], timeline.kinds[i]);
      }
    }
    const height = frame.height;
    for (let start = 0, end = 1; start < columns.length; start = end++) {
      while (columns[end] === columns[start]) end++;
      const name = timeline.kindNames[columns[start]];
      if (!name || name === "passed") continue;
      frame.box(name, start, frame.top, end - start, height, 0.14);
      frame.box(name, start, frame.top, end - start, 5);
    }
  }

  // Steps, as a command is held; ticks that share a pixel are drawn from their lowest to their highest.
  outline({ low, high }, first, last) {
    const { frame, timeline } = this;
    const path = new Path2D();
    const y = (value) => clamp(frame.y(value), -1e4, 1e4);
    let joined = false;
    for (let i = first; i <= last; ) {
      const x = frame.x(timeline.time[i]);
      let [least, most] = [Infinity, -Infinity];
      const opening = low[i];
      do {
        if (low[i] < least) least = low[i];
        if (high[i] > most) most = high[i];
      } while (++i <= last && frame.x(timeline.time[i]) - x < 0.5);
      if (least <= most) {
        const [from, to] = opening > low[i - 1] ? [most, least] : [least, most];
        path[joined ? "lineTo" : "moveTo"](x, y(from));
        path.lineTo(x, y(to));
        path.lineTo(frame.x(timeline.time[i - 1] + timeline.bucket), y(to));
      }
      joined = least <= most;
    }
    return path;
  }

  listen() {
    const { frame, timeline } = this;
    listen(frame.canvas, {
      keys: timeline.keys,
      tap: ([x]) => timeline.choose(clamp(frame.xAt(x), ...timeline.span)),
      zoom: (factor, [x]) => timeline.zoom(factor, frame.xAt(x)),
      reset: () => timeline.show(...timeline.whole),
      hover: (at) => {
        [this.hover, this.selection] = [at && at[0], null];
        this.drawMoment();
      },
      drag: ([from], [to], event, [start]) => {
        if (event.pointerType === "touch" || event.shiftKey) return timeline.pan(frame.xAt(from) - frame.xAt(to));
        this.selection = [Math.min(start, to), Math.max(start, to)];
        this.drawMoment();
      },
      drop: () => {
        const selection = this.selection;
        this.selection = this.hover = null;
        if (selection && selection[1] - selection[0] > TAP_PIXELS) timeline.show(...selection.map(frame.xAt));
        else this.drawMoment();
      },
    });
  }
}

function extremes({ low, high }, first, last) {
  let [least, most] = [Infinity, -Infinity];
  for (let i = first; i <= last; i++) {
    if (low[i] < least) least = low[i];
    if (high[i] > most) most = high[i];
  }
  return [least, most];
}
