// Each kind of robot at one moment. `view` gives its frame, `pixel` for a place, and `scale` in pixels a metre.

const LOOK_AHEAD = 1; // s, for which a command's way is drawn
const LEAST_BODY = 7; // pixels

// A place of the base frame, as a pixel.
function onBody(view, [x, y, z, yaw], [ahead, left]) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return view.pixel([x + cos * ahead - sin * left, y + sin * ahead + cos * left, z]);
}

function drawShape(frame, path) {
  frame.fill("command", path, 0.22);
  frame.stroke("command", 1.5, path);
}

// The way that the planner's command and the safe one would take the robot, each with an arrowhead.
function drawCommands(view, { pose, motions }) {
  [["nominal", 5], ["command", 2]].forEach(([name, width], place) => {
    const [vx, vy, vz, turn] = row(motions, place, 4);
    const [steps, way] = [20, [[...pose]]];
    for (let step = 0, dt = LOOK_AHEAD / steps; step < steps; step++) {
      const [[x, y, z], angle] = [way.at(-1), turn * (step + 0.5) * dt];
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      way.push([x + dt * (cos * vx - sin * vy), y + dt * (sin * vx + cos * vy), z + dt * vz]);
    }
    const pixels = way.map((each) => view.pixel(each));
    const [[x0, y0], [x, y]] = pixels.slice(-2);
    if (!(Math.hypot(x - x0, y - y0) * steps > 6)) return;
    const bearing = Math.atan2(y - y0, x - x0);
    const [left, right] = [-0.5, 0.5].map((side) => [x - 9 * Math.cos(bearing + side), y - 9 * Math.sin(bearing + side)]);
    const arrow = line(pixels);
    arrow.addPath(line([left, [x, y], right]));
    view.frame.stroke(name, width, arrow, [], name === "nominal" ? 0.6 : 1);
  });
}

// The footprint, or a pointer where there is none or it is too small to see. Returns whether it was drawn.
function drawFootprint(view, { pose, outlines }) {
  const reach = Math.max(0, ...outlines.flat().map((corner) => Math.hypot(...corner)));
  const size = (1.4 * LEAST_BODY) / view.scale;
  const pointer = [[size, 0], [-size, 0.7 * size], [-size / 2, 0], [-size, -0.7 * size], [size, 0]];
  const visible = reach * view.scale >= LEAST_BODY;
  for (const outline of visible ? outlines : [pointer]) {
    drawShape(view.frame, line(outline.map((corner) => onBody(view, pose, corner))));
  }
  return visible;
}

function drawBase(view, moment) {
  if (drawFootprint(view, moment)) {
    const nose = Math.max(...moment.outlines.flat().map(([ahead]) => ahead));
    const chevron = [[0.6, 0.25], [0.85, 0], [0.6, -0.25]].map((point) => point.map((share) => share * nose));
    view.frame.stroke("command", 1.5, line(chevron.map((point) => onBody(view, moment.pose, point))));
  }
  drawCommands(view, moment);
}

// The front wheels stand at the planner's angle in grey, and at the safe one in blue.
function drawCar(view, moment) {
  const { frame, data: { wheelbase } } = view;
  const side = 0.8 * Math.max(0.3 * wheelbase, ...moment.outlines.flat().map(([, left]) => left));
  const visible = wheelbase * view.scale >= 2 * LEAST_BODY;
  if (moment.outlines.length || !visible) drawFootprint(view, moment);
  if (visible) {
    const bar = (...ends) => line(ends.map((end) => onBody(view, moment.pose, end)));
    const wheels = (ahead, angle, name) => {
      const [dx, dy] = [Math.cos(angle), Math.sin(angle)].map((part) => 0.17 * wheelbase * part);
      for (const left of [side, -side]) {
        frame.stroke(name, Math.max(0.1 * wheelbase * view.scale, 2), bar([ahead - dx, left - dy], [ahead + dx, left + dy]));
      }
    };
    frame.stroke("ink", 1, bar([0, 0], [wheelbase, 0]));
    for (const ahead of [0, wheelbase]) frame.stroke("ink", 1, bar([ahead, side], [ahead, -side]));
    wheels(0, 0, "ink");
    wheels(wheelbase, moment.asked[1], "nominal");
    wheels(wheelbase, moment.safe[1], "command");
  }
  drawCommands(view, moment);
}

// Four rotors, within the sphere that the barriers keep clear. They do not show the drone's heading.
function drawDrone(view, moment) {
  const { frame } = view;
  const [x, y] = view.pixel(moment.pose);
  const radius = Math.max(view.data.radius * view.scale, 1.6 * LEAST_BODY);
  if (view.data.radius * view.scale >= radius) drawShape(frame, circle([x, y], radius));
  const [arm, rotor, path] = [0.45 * radius, 0.3 * radius, new Path2D()];
  for (const [across, along] of view.axes[1] === 2 ? [[-1, -0.4], [1, -0.4]] : [[-1, -1], [-1, 1], [1, -1], [1, 1]]) {
    const [hubX, hubY] = [x + across * arm, y + along * arm];
    path.addPath(line([[x, y], [hubX, hubY]]));
    path.moveTo(hubX + rotor, hubY);
    path.ellipse(hubX, hubY, rotor, view.axes[1] === 2 ? 0.2 * rotor : rotor, 0, 0, 2 * Math.PI);
  }
  frame.stroke("command", 1.5, path);
  drawCommands(view, moment);
}

// The spheres that the barriers keep clear, over the line from joint to joint.
function drawArm(view, { limbs }) {
  const { frame, data: { arm } } = view;
  const placed = ([index, x, y, z]) => {
    const pose = row(limbs, index, 12);
    return view.pixel([0, 4, 8].map((i) => pose[i] * x + pose[i + 1] * y + pose[i + 2] * z + pose[i + 3]));
  };
  const [spheres, bones, joints] = [new Path2D(), new Path2D(), new Path2D()];
  for (let i = 0; 6 * i < arm.spheres.length; i++) {
    const sphere = row(arm.spheres, i, 6);
    if (limbs[12 * arm.frames + sphere[5]]) circle(placed(sphere), sphere[4] * view.scale, spheres);
  }
  for (let i = 0; 5 * i < arm.joints.length; i++) {
    const joint = row(arm.joints, i, 5);
    bones.addPath(line([placed(joint), placed(row(arm.joints, joint[4], 5))]));
    circle(placed(joint), 3, joints);
  }
  frame.fill("command", spheres, 0.3);
  frame.stroke("command", 2, bones);
  frame.fill("paper", joints);
  frame.stroke("command", 1.5, joints);
}

function drawState(view, { pose }) {
  drawShape(view.frame, circle(view.pixel(pose), LEAST_BODY));
}

const ROBOTS = { base: drawBase, car: drawCar, drone: drawDrone, arm: drawArm, states: drawState };
