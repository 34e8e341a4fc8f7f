// The picture: its views, their legend, and the words for the moment that they show.

const SAME_MOMENT = 0.11; // s
const SORT_LABELS = { seen: "seen now", remembered: "remembered", moving: "moving", mapped: "from the map" };

class Picture {
  constructor(parent, timeline, data, signals) {
    Object.assign(this, { timeline, data, signals, isMobile: ["base", "car", "drone"].includes(data.kind) });
    const corners = data.moments.outlines.flat(2);
    this.size = corners.reduce((most, corner) => Math.max(most, Math.hypot(...corner)), data.radius || data.wheelbase);
    this.closeUp = Math.max(1.2, 4 * this.size);
    parent.dataset.kind = data.kind;
    this.views = data.views.map((planes) => new View(parent, this, planes));
    this.caption = append(parent, "p");
    this.caption.id = "caption";
    this.appendLegend(append(parent, "div", "", "legend"));
  }

  appendLegend(legend) {
    const { kind, views, cells, moments } = this.data;
    const planes = views.flat();
    const unsafe = new Set(planes.filter((plane) => plane.grids.length).map((plane) => plane.unsafe));
    if (planes.some((plane) => plane.solids.length)) unsafe.add("obstacle");
    for (const label of unsafe) appendKey(legend, label, "bad", "area");
    moments.sorts.forEach((name, sort) => {
      if (moments.points[4].includes(sort)) appendKey(legend, SORT_LABELS[name], name, "dot");
    });
    if (cells.length) appendKey(legend, "known at other times", "earlier", "dot");
    if (moments.contact.some((binds, i) => i % 8 === 0 && binds)) appendKey(legend, "the point that bound", "bad", "ring");
    if (this.isMobile && moments.motions.some(Number.isFinite)) {
      appendKey(legend, `asked, ${LOOK_AHEAD} s ahead`, "nominal");
      appendKey(legend, "safe", "command");
    }
    appendKey(legend, kind === "arm" ? "the tip's path" : "path", "passed");
  }

  // The kept moment that is nearest to the chosen one.
  moment() {
    const { moments } = this.data;
    const index = nearestIndex(moments.time, this.timeline.moment);
    const [time, contact, cloud] = [moments.time[index], row(moments.contact, index, 8), moments.cloud[index]];
    const command = (side) => this.signals.inputs.map((input) => input[side][0][indexAt(this.timeline.time, time)]);
    return {
      time,
      pose: row(moments.pose, index, 4),
      motions: row(moments.motions, index, 8),
      limbs: row(moments.limbs, index, moments.limbs.length / moments.time.length),
      outlines: moments.outlines[moments.outline[index]],
      acting: moments.actingNames[moments.acting[index]],
      cloud: moments.cloudStarts.subarray(cloud, cloud + 2),
      barrier: this.signals.barriers[moments.barrier[index]],
      binds: contact[0] === 1,
      gap: contact[1],
      near: contact.subarray(2, 5),
      far: contact.subarray(5, 8),
      asked: command("nominal"),
      safe: command("safe"),
    };
  }

  // The first kept moment of a span if there is one, so that the picture shows what a row is about.
  firstIn(from, to) {
    const { time } = this.data.moments;
    const next = time[indexAt(time, from - 1e-4) + 1];
    return from < next && next <= to ? next : from;
  }

  // Goes close to a robot that is too small to make out.
  reveal() {
    const small = (view) => this.isMobile && this.closeUp * view.scale < view.frame.height / 8;
    for (const view of this.views.filter(small)) view.closeUp();
  }

  follow() {
    for (const view of this.views) view.follow();
  }

  draw() {
    for (const view of this.views) view.draw();
  }

  drawMoment() {
    for (const view of this.views) view.drawMoment();
    const { time, barrier, binds, gap, acting } = this.moment();
    const others = acting.filter((name) => !(binds && name === barrier.name)).map((name) => `'${name}'`);
    const apart = Math.abs(time - this.timeline.moment) > SAME_MOMENT;
    const distance = gap < 0 ? `which the robot has passed by ${amount(-gap, "m")}` : `${amount(gap, "m")} away`;
    const sentences = [
      apart && `This is ${time.toFixed(2)} s, the nearest moment that has a picture.`,
      barrier && binds && `'${barrier.name}' acts for the ringed point, ${distance}.`,
      others.length && `${others.join(" and ")} ${others.length > 1 ? "act" : "acts"}${binds ? " too" : ""}.`,
      !acting.length && "No barrier acts.",
      barrier && !binds && `'${barrier.name}': ${describe(barrier, gap)}.`,
    ];
    this.caption.textContent = sentences.filter(Boolean).join(" ");
  }
}
