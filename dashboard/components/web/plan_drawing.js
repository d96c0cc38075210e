// Draws a release plan: its rate, the capacity line, and where the one exceeds the other.

import { svg } from "./dom.js";
import { format, roundUp, stretches, tidy, valueAt } from "./profile.js";

export const HEIGHT = 196;
const [TOP, BOTTOM] = [16, 40];

// Converts between the plan's units and pixels.
export class Frame {
  constructor(data, width, zoom) {
    [this.left, this.right] = [data.margins[0], width - data.margins[1]];
    [this.top, this.bottom] = [TOP, HEIGHT - BOTTOM];
    [this.from, this.to] = zoom ?? [0, data.horizon];
    const highest = (profile) =>
      profile.reduce((most, [t, value]) => (t < data.horizon ? Math.max(most, value) : most), 0);
    // Room to draw an overload; and a plan drawn to the top earns more room for the next stroke.
    const drawn = Math.max(highest(data.rate), highest(data.baseline ?? []));
    const needed = Math.max(1.5 * highest(data.capacity), 1.1 * drawn) || data.capacityAlone;
    this.notch = roundUp(needed / 100);
    this.ceiling = tidy(Math.ceil(needed / this.notch) * this.notch);
  }

  x = (time) => this.left + ((time - this.from) / (this.to - this.from)) * (this.right - this.left);
  y = (rate) => this.bottom - (rate / this.ceiling) * (this.bottom - this.top);
  time = (x) => this.from + ((x - this.left) / (this.right - this.left)) * (this.to - this.from);
  rate = (y) => Math.min(Math.max((this.bottom - y) / (this.bottom - this.top), 0), 1) * this.ceiling;
  snap = (rate) => tidy(Math.round(rate / this.notch) * this.notch);
}

export function drawPlan(canvas, frame, data, rate, selected) {
  const [from, to] = [Math.max(frame.from, 0), Math.min(frame.to, data.horizon)];
  const pieces = stretches([rate, data.capacity], from, to);
  const over = pieces.filter(([time]) => valueAt(rate, time) > valueAt(data.capacity, time) * (1 + 1e-9));
  const steps = (profile, spans = pieces) =>
    spans.map(([a, b], i) => `${i ? "V" : `M${frame.x(a)} `}${frame.y(valueAt(profile, a))}H${frame.x(b)}`).join("");
  const box = ([start, end], low, high) =>
    `M${frame.x(Math.max(start, from))} ${frame.y(low)}V${frame.y(high)}H${frame.x(Math.min(end, to))}V${frame.y(low)}Z`;
  const column = (span) => (span[1] > from && span[0] < to ? box(span, 0, frame.ceiling) : "");
  const excess = over.map((span) => box(span, valueAt(data.capacity, span[0]), valueAt(rate, span[0])));
  const overloads = joined([...over, ...data.overloadedByOthers]).filter(column);

  canvas.replaceChildren(
    hatching(),
    path("overload", overloads.map(column)),
    ...axes(frame, data),
    path("plan-area", [steps(rate), `V${frame.bottom}H${frame.x(from)}Z`]),
    path("excess", excess),
    path(
      "period",
      data.edges.filter((t) => t > from && t < to).map((t) => periodMark(frame, data, rate, t)),
    ),
    path("selected", selected ? [column(selected)] : []),
    path("baseline", data.baseline ? [steps(data.baseline, stretches([data.baseline], from, to))] : []),
    path("plan-line", [steps(rate)]),
    path("capacity", [steps(data.capacity)]),
    ...capacityLabel(frame, data),
    ...overloads.flatMap(([a, b]) => overloadLabel(frame, frame.x(Math.max(a, from)), frame.x(Math.min(b, to)))),
  );
}

const path = (name, parts) => svg("path", { class: name, d: parts.join("") });
const text = (name, x, y, words) => svg("text", { class: name, x, y }, words);

function joined(spans) {
  const runs = [];
  for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
    if (runs.length && start <= runs.at(-1)[1]) runs.at(-1)[1] = Math.max(runs.at(-1)[1], end);
    else runs.push([start, end]);
  }
  return runs;
}

// An overload is hatched as well as red, for those who cannot tell red from orange.
function hatching() {
  const tile = { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  return svg("defs", {}, svg("pattern", tile, svg("rect", { class: "hatch", width: 3, height: 7 })));
}

export function ticks(from, to, count) {
  const step = roundUp((to - from) / count);
  const first = Math.ceil(from / step - 1e-9);
  return Array.from(
    { length: Math.floor(to / step + 1e-9) - first + 1 },
    (_, index) => tidy((first + index) * step) + 0,
  );
}

function axes(frame, data) {
  const rates = ticks(0, frame.ceiling, 5);
  const times = ticks(frame.from, frame.to, Math.max((frame.right - frame.left) / 80, 2));
  const upright = text("axis-title", 0, 0, `Jobs per ${data.unit}`);
  const widest = Math.max(...rates.map((rate) => format(rate).length));
  upright.setAttribute(
    "transform",
    `translate(${frame.left - 18 - 7 * widest} ${(frame.top + frame.bottom) / 2}) rotate(-90)`,
  );
  return [
    path(
      "grid",
      rates.map((rate) => `M${frame.left} ${frame.y(rate)}H${frame.right}`),
    ),
    ...rates.map((rate) => text("rate-tick", frame.left - 4, frame.y(rate) + 4, format(rate))),
    ...times.map((time) => text("time-tick", frame.x(time), frame.bottom + 16, format(time, 7))),
    upright,
    text("axis-title", (frame.left + frame.right) / 2, HEIGHT - 5, `Time (${data.unit}s)`),
  ];
}

function periodMark(frame, data, rate, time) {
  const roomy = frame.x(data.edges[1]) - frame.x(0) >= 6;
  return roomy ? `M${frame.x(time)} ${frame.bottom}V${frame.y(valueAt(rate, time))}` : "";
}

// A level line is labelled where it lies. A stepped one would run through its label, so it gets a key below.
function capacityLabel(frame, { capacity, shared }) {
  const [words, level] = [shared ? "Capacity left for this product" : "Capacity", capacity[0][1]];
  if (capacity.every(([, value]) => value === level)) {
    return [text("capacity-label", frame.right - 4, frame.y(level) - 6, `${words}: ${format(level, 3)}`)];
  }
  const key = path("capacity", [`M${frame.right - 29} ${HEIGHT - 10}H${frame.right}`]);
  return [key, text("capacity-label", frame.right - 35, HEIGHT - 5, frame.right > 640 ? words : "Capacity")];
}

function overloadLabel(frame, left, right) {
  return right - left >= 64 ? [text("overload-label", (left + right) / 2, frame.top - 3, "Overloaded")] : [];
}
