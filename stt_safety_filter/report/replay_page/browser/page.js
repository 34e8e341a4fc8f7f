// Builds the plots from the page's data, and connects the buttons and tables to them.

const element = (id) => document.getElementById(id);
const KIND_LABELS = { limited: "actuator limits act", modified: "a barrier acts", passed: "passed unchanged" };
const BARRIER_COLOURS = 6;

const signalLine = (label, name, width, [low, high = low]) => ({ label, colour: name, width, low, high });

// Barriers of one unit share a chart, and those in metres come first.
function chartsOfH(timeline, barriers) {
  const plotted = barriers.filter((barrier) => barrier.h);
  const lines = plotted.map((barrier, place) => {
    return { ...signalLine(barrier.name, `h${place % BARRIER_COLOURS}`, 1.5, barrier.h), ...barrier };
  });
  const units = [...new Set(plotted.map((barrier) => barrier.unit))].sort((a, b) => (b === "m") - (a === "m"));
  const some = plotted.length < barriers.length ? `, of ${plotted.length} of ${barriers.length} barriers` : "";
  return units.map((unit, place) => {
    const title = (unit ? `h (${unit})` : "h") + (place ? "" : some);
    const alike = lines.filter((each) => each.unit === unit);
    return new Chart(element("charts"), timeline, title, alike, { unit, className: place ? "low" : "high" });
  });
}

function chartsOfCommands(timeline, { inputs, method, compared, others }) {
  const lines = inputs.map((input) => [signalLine("asked", "nominal", 2.5, input.nominal), signalLine("safe", "command", 1.25, input.safe)]);
  const className = inputs.length > 2 ? "low" : "";
  const charts = inputs.map(({ name }, place) => new Chart(element("charts"), timeline, name, lines[place], { className }));
  compared.forEach((input, place) => {
    const [asked, own] = lines[input];
    const safe = Object.entries(others).map(([name, all]) => [name, signalLine("safe", "command", 1.25, all[place])]);
    const scaleLines = [asked, own, ...safe.map(([, each]) => each)];
    for (const [name, each] of [[method, own], ...safe]) {
      const card = document.querySelector(`[data-method="${name}"]`);
      charts.push(new Chart(card, timeline, inputs[input].name, [asked, each], { className: "low", scaleLines }));
    }
  });
  return charts;
}

// The words for the chosen moment: its time, what the filter did, and its lowest barrier.
function readout(timeline, barriers) {
  const [time, kind, words] = ["b", "span", "span"].map((name) => append(element("moment"), name));
  const drawMoment = () => {
    const { index, kinds, kindNames } = timeline;
    const measured = barriers.filter(({ h }) => h && Number.isFinite(h[0][index]));
    const rank = ({ h, unit }) => (h[0][index] < 0 ? 0 : unit === "m" ? 1 : 2);
    const [lowest] = measured.sort((a, b) => rank(a) - rank(b) || a.h[0][index] - b.h[0][index]);
    const name = kindNames[kinds[index]];
    time.textContent = `${timeline.time[index].toFixed(3)} s`;
    kind.replaceChildren();
    appendKey(kind, KIND_LABELS[name] ?? name, name, "block");
    words.textContent = lowest ? `'${lowest.name}': ${describe(lowest, lowest.h[0][index])}` : "no h is known";
  };
  return { draw() {}, drawMoment };
}

// An element with data-span leads to its moment, and stays marked until another is chosen.
function connectRows(timeline, charts, picture) {
  let chosen = null;
  document.onclick = document.onkeydown = (event) => {
    const target = event.target.closest?.("[data-span]");
    if (!target || (event.key && event.key !== "Enter" && event.key !== " ")) return;
    event.preventDefault();
    const [from, to] = target.dataset.span.split(" ").map(Number);
    const room = Math.max(0.25 * (to - from), 1, 20 * timeline.bucket);
    const named = (each) => each.name === target.dataset.barrier;
    const chart = charts.find(({ lines }) => lines.some(named));
    chart?.setShown(chart.lines.find(named), true);
    timeline.play(false);
    timeline.show(from - room, to + room);
    timeline.choose(picture ? picture.firstIn(from, to) : from);
    picture?.reveal();
    chosen = { target, moment: timeline.moment };
    document.querySelector("[aria-current]")?.removeAttribute("aria-current");
    target.setAttribute("aria-current", "time");
    element("plots").scrollIntoView({ block: "start" });
    (chart ?? charts[0]).frame.canvas.focus({ preventScroll: true });
  };
  const drawMoment = () => chosen && chosen.moment !== timeline.moment && chosen.target.removeAttribute("aria-current");
  return { draw() {}, drawMoment };
}

function build({ signals, picture: pictureData, closest }) {
  const timeline = new Timeline(signals);
  const legend = append(element("charts"), "div", "", "legend");
  signals.kindNames.forEach((name, kind) => {
    if (name !== "passed" && signals.kinds.includes(kind)) appendKey(legend, KIND_LABELS[name] ?? name, name, "block");
  });
  const charts = [...chartsOfH(timeline, signals.barriers), ...chartsOfCommands(timeline, signals)];
  const picture = pictureData && new Picture(element("picture"), timeline, pictureData, signals);
  if (!picture) element("picture").remove();
  timeline.plots = [...charts, picture, readout(timeline, signals.barriers), connectRows(timeline, charts, picture)].filter(Boolean);

  const { keys } = timeline;
  const buttons = { previous: keys.p, play: keys[" "], next: keys.n, in: keys["+"], out: keys["-"], all: keys[0] };
  for (const [id, action] of Object.entries(buttons)) element(id).onclick = action;
  timeline.onplay = (playing) => (element("play").textContent = playing ? "Pause" : "Play");
  const redraw = () => {
    colours.clear();
    timeline.show(...timeline.span);
  };
  window.onresize = matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
  timeline.moment = closest;
  redraw();
  document.body.dataset.ready = true;
}

unpack(JSON.parse(element("data").textContent)).then(build);
