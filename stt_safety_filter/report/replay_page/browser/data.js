// Reading the page's data, and writing numbers and elements.

const ARRAYS = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };

// Returns `value` with a typed array in place of each one that packing.py packed.
async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (typeof value.deflated !== "string") {
    for (const key of Object.keys(value)) value[key] = await unpack(value[key]);
    return value;
  }
  const raw = atob(value.deflated);
  const deflated = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) deflated[i] = raw.charCodeAt(i);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const Type = ARRAYS[value.dtype];
  const [size, bytes] = [Type.BYTES_PER_ELEMENT, new Uint8Array(planes.length)];
  for (let plane = 0, from = 0; plane < size; plane++) {
    for (let to = plane; to < bytes.length; to += size) bytes[to] = planes[from++];
  }
  return new Type(bytes.buffer);
}

const row = (table, index, width) => table.subarray(index * width, (index + 1) * width);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The last index whose time is at most t, or 0.
function indexAt(times, t) {
  let low = 0;
  for (let high = times.length; high - low > 1; ) {
    const middle = (low + high) >> 1;
    if (times[middle] <= t + 1e-6) low = middle;
    else high = middle;
  }
  return low;
}

function nearestIndex(times, t) {
  const before = indexAt(times, t);
  return times[before + 1] - t < t - times[before] ? before + 1 : before;
}

const format = (value, digits = 3) => String(Number(value.toPrecision(digits))).replace(/^-/, "−");

function amount(value, unit = "") {
  if (unit !== "m" || Math.abs(value) >= 0.995) return `${format(value)} ${unit}`.trim();
  const size = Math.abs(value);
  return `${(100 * value).toFixed(size >= 0.0995 ? 0 : size >= 0.001 || !size ? 1 : 3).replace("-", "−")} cm`;
}

// A barrier's h in words, as in "1.3 cm from the nearest obstacle".
function describe({ unit, inside, outside }, h) {
  return inside ? `${amount(Math.abs(h), unit)} ${h < 0 ? outside : inside}` : `h = ${amount(h, unit)}`;
}

function append(parent, name, text = "", className = "") {
  const element = parent.appendChild(document.createElement(name));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}

function appendButton(parent, text, label, onclick) {
  const button = Object.assign(append(parent, "button", text), { title: label, onclick });
  button.setAttribute("aria-label", label);
  return button;
}

// One entry of a legend: a mark in a colour of the style sheet, and its label.
function appendKey(parent, label, name, shape = "", element = "span") {
  const entry = append(parent, element);
  append(entry, "i", "", shape).style.color = `var(--${name})`;
  entry.append(label);
  return entry;
}
