// Builds the plots from the page's data, and keeps them on one span of time and one cursor.

const { signals, plane } = JSON.parse(document.getElementById("data").textContent);
const charts = document.getElementById("charts");
const plots = [];

const view = {
  time: unpack(signals.time, Float64Array),
  kinds: unpack(signals.kinds, Uint8Array),
  kindNames: signals.kindNames,
  bucket: signals.bucket,
  cursor: null,
  anchor: null,

  show(from, to) {
    const [start, end] = this.whole;
    const length = Math.min(Math.max(to - from, 10 * this.bucket), end - start);
    const left = Math.min(Math.max((from + to - length) / 2, start), end - length);
    this.span = [left, left + length];
    for (const plot of plots) plot.draw();
    this.point(this.cursor);
  },

  zoom(factor, around = (this.span[0] + this.span[1]) / 2) {
    this.show(...this.span.map((t) => around + (t - around) * factor));
  },

  point(t) {
    this.cursor = t;
    for (const plot of plots) plot.drawCursor();
    const index = indexAt(this.time, t);
    const span = this.span.map((end) => end.toFixed(2)).join(" to ");
    readout.textContent = t === null ? `${span} s` : `${this.time[index].toFixed(3)} s: ${this.kindNames[this.kinds[index]]}`;
  },
};

function line(label, name, width, [low, high]) {
  low = unpack(low);
  return { label, colour: name, width, low, high: high ? unpack(high) : low };
}

// A recorder whose clock was set as it ran leaves a long wait, which would squeeze the run into one pixel.
const firstActive = view.time[Math.max(view.kinds.findIndex((kind) => kind > 0), 0)];
view.whole = [firstActive > 60 ? firstActive : view.time[0], view.time.at(-1) + view.bucket];

const labels = { limited: "actuator limits", modified: "barrier acts" };
const seen = view.kindNames.filter((name, kind) => name !== "passed" && view.kinds.includes(kind));
legend(charts, "", seen.map((name) => [labels[name] ?? name, name]));
const readout = append(charts.lastChild, "b");
readout.id = "readout";
readout.style.marginLeft = "auto";

const barriers = signals.barriers.map(({ name, h }, place) => line(name, `h${place}`, 1.5, h));
plots.push(new Chart(charts, view, signals.hTitle, barriers, { height: 170, floor: true }));

signals.inputs.forEach((input, place) => {
  const nominal = line("nominal", "nominal", 2.5, signals.nominal[place]);
  const safe = new Map(Object.entries(signals.commands).map(([method, all]) => [method, line("safe", "command", 1.25, all[place])]));
  plots.push(new Chart(charts, view, input, [nominal, safe.get(signals.method)]));
  for (const [method, command] of safe) {
    const card = document.querySelector(`[data-method="${method}"]`);
    plots.push(new Chart(card, view, input, [nominal, command], { height: 120, scaleLines: [nominal, ...safe.values()] }));
  }
});

if (plane) plots.push(new PathMap(document.getElementById("map"), view, plane));
else document.getElementById("map").remove();

function showRow(event) {
  const row = event.target.closest("[data-span]");
  if (!row || (event.key && event.key !== "Enter")) return;
  const [from, to] = row.dataset.span.split(" ").map(Number);
  const room = Math.max(0.25 * (to - from), 0.5);
  view.show(from - room, to + room);
  view.point(from);
  document.getElementById("plots").scrollIntoView({ block: "nearest" });
}

const redraw = () => view.show(...view.span);
document.onclick = document.onkeydown = showRow;
document.getElementById("out").onclick = () => view.zoom(2);
document.getElementById("all").onclick = () => view.show(...view.whole);
window.onresize = matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
view.show(...view.whole);
