// Draws releases against capacity, or machines or people against those needed, and marks the overloads.

import { patch, path, svg, text } from "./dom.js";
import { clamp, format, intervals, roundUp, ticks, tidy, valueAt } from "./profile.js";

export const HEIGHT = 196;
const [TOP, BOTTOM] = [16, 40];
const MOST_LABELLED = 20; // orders

const highest = (...profiles) =>
  profiles.flatMap((profile) => profile ?? []).reduce((most, [, v]) => (v < Infinity ? Math.max(most, v) : most), 0);

// Converts between the plan's units and pixels.
class Frame {
  // The zoom is in shares of the horizon.
  constructor(data, width, zoom) {
    [this.left, this.right] = [data.margins[0], width - data.margins[1]];
    [this.top, this.bottom] = [TOP, HEIGHT - BOTTOM];
    [this.from, this.to] = (zoom ?? [0, 1]).map((share) => share * data.horizon);
  }

  x = (time) => this.left + ((time - this.from) / (this.to - this.from)) * (this.right - this.left);
  y = (value) => this.bottom - Math.min(value / this.ceiling, 1) * (this.bottom - this.top);
  time = (x) => this.from + ((x - this.left) / (this.right - this.left)) * (this.to - this.from);
  value = (y) => clamp((this.bottom - y) / (this.bottom - this.top), 0, 1) * this.ceiling;
}

export class RateFrame extends Frame {
  constructor(data, width, zoom) {
    super(data, width, zoom);
    // Leave room to draw an overload. A plan that is drawn to the top gets more room for the next stroke.
    const drawn = highest(data.profile, data.baseline, data.onShift, data.counterpart);
    const needed = Math.max(1.5 * highest(data.limit), (highest(data.limit) ? 1.1 : 1.5) * drawn) || data.defaultTop;
    this.increment = roundUp(needed / 100);
    this.ceiling = tidy(Math.ceil(needed / this.increment) * this.increment);
    this.title = `Jobs per ${data.clock.unit}`;
    this.levels = ticks(0, this.ceiling, 5).map((rate) => [rate, format(rate)]);
  }

  snap = (rate) => tidy(Math.round(rate / this.increment) * this.increment);
  step = (rate, increments) => this.snap(Math.max(rate + increments * this.increment, 0));
  exceeds = (rate, capacity) => rate > capacity * (1 + 1e-9);
}

// The axis has whole machines, and above them a last level for unlimited machines.
export class MachineFrame extends Frame {
  constructor(data, width, zoom) {
    super(data, width, zoom);
    const drawn = highest(data.profile, data.baseline);
    this.most = Math.ceil(Math.max(drawn + 2, 1.4 * drawn, 1.2 * highest(data.limit)));
    this.ceiling = this.most + (data.mayBeUnlimited ? Math.max(1, this.most / 5) : 0);
    this.title = data.counted;
    this.levels = ticks(0, this.most, Math.min(this.most, 5)).map((count) => [count, format(count)]);
    if (data.mayBeUnlimited) this.levels.push([Infinity, "∞"]);
  }

  snap = (count) => (count > (this.most + this.ceiling) / 2 ? Infinity : Math.min(Math.round(count), this.most));

  step(count, increments) {
    const next = Math.max(Math.round(Math.min(count, this.most + 1)) + increments, 0);
    return next > this.most && count >= this.most && this.ceiling > this.most ? Infinity : Math.min(next, this.most);
  }

  exceeds = (count, needed) => needed > count * (1 + 1e-9);
}

export function drawPlan(canvas, frame, data, profile, selected) {
  const [from, to] = [Math.max(frame.from, 0), Math.min(frame.to, data.horizon)];
  const pieces = intervals([profile, data.limit], from, to);
  // Shifts are judged over a whole repeat, which is left to Python. Demand overloads nothing.
  const exceeded = ([time]) => frame.exceeds(valueAt(profile, time), valueAt(data.limit, time));
  const over = data.averaged || data.subject[2] ? [] : pieces.filter(exceeded);
  const steps = (each) =>
    intervals([each], from, to)
      .map(([a, b], i) => `${i ? "V" : `M${frame.x(a)} `}${frame.y(valueAt(each, a))}H${frame.x(b)}`)
      .join("");
  const box = ([start, end], low, high) =>
    `M${frame.x(Math.max(start, from))} ${frame.y(low)}V${frame.y(high)}H${frame.x(Math.min(end, to))}V${frame.y(low)}Z`;
  const column = (span) => (span[1] > from && span[0] < to ? box(span, 0, frame.ceiling) : "");
  const excess = over.map((span) => box(span, valueAt(data.limit, span[0]), valueAt(profile, span[0])));
  const overloads = mergeSpans([...over, ...data.overloads]).filter(column);

  patch(canvas, [
    hatching(),
    path("overload", overloads.map(column)),
    ...axes(frame, data.clock),
    path("on-shift", data.onShift ? steps(data.onShift) : ""),
    path("plan-area", [steps(profile), `V${frame.bottom}H${frame.x(from)}Z`]),
    path("excess", excess),
    path("period", data.edges.filter((t) => t > from && t < to).map((t) => periodMark(frame, data, profile, t))),
    path("selected", selected ? column(selected) : ""),
    path("baseline", data.baseline ? steps(data.baseline) : ""),
    path("plan-line", steps(profile)),
    path("counterpart", data.counterpart ? steps(data.counterpart) : ""),
    path("capacity", steps(data.limit)),
    ...orderMarks(frame, data.orders.filter(([time]) => time >= from && time <= to)),
    ...limitLabel(frame, data),
    ...overloads.flatMap(([a, b]) => overloadLabel(frame, frame.x(Math.max(a, from)), frame.x(Math.min(b, to)))),
  ]);
}

function mergeSpans(spans) {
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

function axes(frame, clock) {
  const yTitle = text("axis-title", 0, 0, frame.title);
  const widest = Math.max(...frame.levels.map(([, label]) => label.length));
  yTitle.setAttribute(
    "transform",
    `translate(${frame.left - 18 - 7 * widest} ${(frame.top + frame.bottom) / 2}) rotate(-90)`,
  );
  const times = clock.ticks(frame.from, frame.to, frame.right - frame.left);
  // A date is wide, and would be cut off at the right edge.
  const whole = times.filter(([time]) => !clock.dated || frame.x(time) < frame.right - 20);
  const middle = Math.min((frame.left + frame.right) / 2, frame.right - 160); // on a phone, clear of the key
  return [
    path("grid", frame.levels.map(([level]) => `M${frame.left} ${frame.y(level)}H${frame.right}`)),
    ...frame.levels.map(([level, label]) => text("rate-tick", frame.left - 4, frame.y(level) + 4, label)),
    ...whole.map(([time, label]) => text("time-tick", frame.x(time), frame.bottom + 16, label)),
    yTitle,
    text("axis-title", middle, HEIGHT - 5, clock.axisTitle),
  ];
}

function periodMark(frame, data, profile, time) {
  const wide = frame.x(data.edges[1]) - frame.x(0) >= 6;
  return wide ? `M${frame.x(time)} ${frame.bottom}V${frame.y(valueAt(profile, time))}` : "";
}

// Orders are marked on the time axis, since a count has no place on an axis of rates.
function orderMarks(frame, orders) {
  const labelled = orders.length <= MOST_LABELLED ? orders : [];
  return [
    path("order", orders.map(([time]) => `M${frame.x(time)} ${frame.bottom - 11}l6 11h-12Z`)),
    ...labelled.map(([time, count]) => text("order-label", frame.x(time), frame.bottom - 15, `+${format(count, 9)}`)),
  ];
}

// A level line is labelled where it lies. A stepped one would run through its label, so it gets a key below.
function limitLabel(frame, { limit, limitLabel: words, onShift, onShiftLabel, averaged, counterpart, counterpartLabel }) {
  const wide = frame.right > 640;
  const key = (style, right, label) => [
    path(style, [`M${right - 29} ${HEIGHT - 10}H${right}`]),
    text("capacity-label", right - 35, HEIGHT - 5, label),
  ];
  const keys = [
    ...(counterpart && wide ? key("counterpart", frame.left - 5, counterpartLabel) : []),
    ...(onShift && wide ? key("on-shift", frame.left + 150, onShiftLabel) : []),
  ];
  const label = limit.length === 1 ? `${words}: ${format(limit[0][1], 3)}` : words;
  if (limit.length === 1 && !averaged) {
    return [...keys, text("capacity-label", frame.right - 4, frame.y(limit[0][1]) - 6, label)];
  }
  return [...keys, ...key("capacity", frame.right, wide ? label : words.replace(" left for this product", ""))];
}

function overloadLabel(frame, left, right) {
  return right - left >= 64 ? [text("overload-label", (left + right) / 2, frame.top - 3, "Overloaded")] : [];
}
