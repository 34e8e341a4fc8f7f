// The span of time in view and the chosen moment, which all plots share. Only a choice moves the moment.

class Timeline {
  constructor({ time, kinds, kindNames, bucket }) {
    Object.assign(this, { time, kinds, kindNames, bucket, plots: [], onplay: null, playing: false });
    // A recorder whose clock was set as it ran leaves a long wait, which would squeeze the run into one pixel.
    const firstActive = time[Math.max(kinds.findIndex((kind) => kind > 0), 0)];
    this.span = this.whole = [firstActive > 60 ? firstActive : time[0], time.at(-1) + bucket];
    this.moment = this.whole[0];
  }

  get length() {
    return this.span[1] - this.span[0];
  }

  get index() {
    return indexAt(this.time, this.moment);
  }

  show(from, to) {
    const [start, end] = this.whole;
    const length = Math.min(Math.max(to - from, 10 * this.bucket), end - start);
    const left = clamp((from + to - length) / 2, start, end - length);
    this.span = [left, left + length];
    for (const plot of this.plots) plot.draw();
    for (const plot of this.plots) plot.drawMoment();
  }

  pan(seconds) {
    this.show(...this.span.map((t) => t + seconds));
  }

  zoom(factor, around = this.moment) {
    if (around < this.span[0] || around > this.span[1]) around = this.span[0] + this.length / 2;
    this.show(...this.span.map((t) => around + (t - around) * factor));
  }

  choose(t) {
    this.moment = clamp(t, this.whole[0], this.time.at(-1));
    for (const plot of this.plots) plot.follow?.();
    const [from, to] = this.span;
    if (this.moment < from || this.moment > to) this.pan(this.moment - (from + to) / 2);
    else for (const plot of this.plots) plot.drawMoment();
  }

  // Moves the moment by a hundredth of the span, and at least to the next tick.
  step(direction) {
    const index = this.index + direction * Math.max(Math.round(this.length / 100 / this.bucket), 1);
    this.choose(this.time[clamp(index, 0, this.time.length - 1)]);
  }

  // Goes to the next start of an intervention or a fault, or to the previous one.
  jump(direction) {
    const { kinds, kindNames, time } = this;
    const [least, pause] = [kindNames.indexOf("modified"), Math.ceil(0.5 / this.bucket)];
    const starts = (i) => kinds[i] >= least && !kinds.subarray(Math.max(i - pause, 0), i).includes(kinds[i]);
    for (let i = this.index + direction; i >= 0 && i < time.length; i += direction) {
      if (starts(i)) return this.choose(time[i]);
    }
  }

  // Plays in real time, or pauses.
  play(playing = !this.playing) {
    cancelAnimationFrame(this.request);
    this.onplay((this.playing = playing));
    if (playing && this.moment >= this.time.at(-1)) this.choose(this.span[0]);
    let before = null;
    const advance = (now) => {
      this.choose(this.moment + (now - (before ?? now)) / 1000);
      before = now;
      if (this.moment >= this.time.at(-1)) this.play(false);
      else this.request = requestAnimationFrame(advance);
    };
    if (playing) this.request = requestAnimationFrame(advance);
  }

  get keys() {
    const arrow = (sign) => (event) => (event.shiftKey ? this.pan((sign * this.length) / 5) : this.step(sign));
    return {
      arrowleft: arrow(-1),
      arrowright: arrow(1),
      home: () => this.choose(-Infinity),
      end: () => this.choose(Infinity),
      "+": () => this.zoom(0.5),
      "-": () => this.zoom(2),
      0: () => this.show(...this.whole),
      n: () => this.jump(1),
      p: () => this.jump(-1),
      " ": () => this.play(),
    };
  }
}
