// Mouse, touch and keyboard on a canvas, as calls in its own pixels:
//   tap(at), hover(at or null), drag(from, to, event, start), drop(), zoom(factor, at), reset(),
//   and keys[name](event).

const TAP_PIXELS = 5;

function listen(canvas, on) {
  const pointers = new Map();
  let start = null;
  let moved = false;

  const place = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const between = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    [start, moved] = [place(event), pointers.size > 1];
  };
  canvas.onpointermove = (event) => {
    const [from, to] = [pointers.get(event.pointerId), place(event)];
    if (!from) return on.hover?.(to);
    if (!(moved ||= apart(start, to) > TAP_PIXELS)) return;
    pointers.set(event.pointerId, to);
    const other = [...pointers.values()].find((each) => each !== to);
    if (!other) return on.drag(from, to, event, start);
    on.zoom(Math.max(apart(from, other), 1) / Math.max(apart(to, other), 1), between(from, other));
    on.drag(between(from, other), between(to, other), event, start);
  };
  canvas.onpointerup = (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (moved) on.drop?.();
    else on.tap(start);
  };
  canvas.onpointercancel = canvas.onpointerleave = (event) => {
    pointers.delete(event.pointerId);
    on.hover?.(null);
  };
  canvas.ondblclick = on.reset;
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // The plain wheel scrolls the page.
    event.preventDefault();
    on.zoom(Math.exp(clamp(event.deltaY, -30, 30) / 120), place(event));
  };
  canvas.onkeydown = (event) => {
    const action = on.keys[{ "=": "+", _: "-" }[event.key] ?? event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(event);
  };
}
