// Draws releases against capacity, or machines against those needed, and marks where that is an overload.

import { svg } from "./dom.js";
import { HEIGHT } from "./plan_frame.js";
import { format, stretches, valueAt } from "./profile.js";

const MOST_LABELLED = 20; // orders

export function drawPlan(canvas, frame, data, profile, selected) {
  const [from, to] = [Math.max(frame.from, 0), Math.min(frame.to, data.horizon)];
  const pieces = stretches([profile, data.limit], from, to);
  // Shifts are judged over a whole repeat, which is left to Python. Demand overloads nothing.
  const exceeded = ([time]) => frame.exceeds(valueAt(profile, time), valueAt(data.limit, time));
  const over = data.averaged || data.subject[2] ? [] : pieces.filter(exceeded);
  const steps = (each) =>
    stretches([each], from, to)
      .map(([a, b], i) => `${i ? "V" : `M${frame.x(a)} `}${frame.y(valueAt(each, a))}H${frame.x(b)}`)
      .join("");
  const box = ([start, end], low, high) =>
    `M${frame.x(Math.max(start, from))} ${frame.y(low)}V${frame.y(high)}H${frame.x(Math.min(end, to))}V${frame.y(low)}Z`;
  const column = (span) => (span[1] > from && span[0] < to ? box(span, 0, frame.ceiling) : "");
  const excess = over.map((span) => box(span, valueAt(data.limit, span[0]), valueAt(profile, span[0])));
  const overloads = joined([...over, ...data.overloads]).filter(column);

  canvas.replaceChildren(
    hatching(),
    path("overload", overloads.map(column)),
    ...axes(frame, data.clock),
    path("on-shift", data.onShift ? [steps(data.onShift)] : []),
    path("plan-area", [steps(profile), `V${frame.bottom}H${frame.x(from)}Z`]),
    path("excess", excess),
    path(
      "period",
      data.edges.filter((t) => t > from && t < to).map((t) => periodMark(frame, data, profile, t)),
    ),
    path("selected", selected ? [column(selected)] : []),
    path("baseline", data.baseline ? [steps(data.baseline)] : []),
    path("plan-line", [steps(profile)]),
    path("beside", data.beside ? [steps(data.beside)] : []),
    path("capacity", [steps(data.limit)]),
    ...orderMarks(frame, data.orders.filter(([time]) => time >= from && time <= to)),
    ...limitLabel(frame, data),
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

function axes(frame, clock) {
  const upright = text("axis-title", 0, 0, frame.title);
  const widest = Math.max(...frame.levels.map(([, label]) => label.length));
  upright.setAttribute(
    "transform",
    `translate(${frame.left - 18 - 7 * widest} ${(frame.top + frame.bottom) / 2}) rotate(-90)`,
  );
  const times = clock.ticks(frame.from, frame.to, frame.right - frame.left);
  // A date is wide, and would be cut off at the right edge.
  const whole = times.filter(([time]) => !clock.dated || frame.x(time) < frame.right - 20);
  const middle = Math.min((frame.left + frame.right) / 2, frame.right - 160); // on a phone, clear of the key
  return [
    path(
      "grid",
      frame.levels.map(([level]) => `M${frame.left} ${frame.y(level)}H${frame.right}`),
    ),
    ...frame.levels.map(([level, label]) => text("rate-tick", frame.left - 4, frame.y(level) + 4, label)),
    ...whole.map(([time, label]) => text("time-tick", frame.x(time), frame.bottom + 16, label)),
    upright,
    text("axis-title", middle, HEIGHT - 5, clock.axisTitle),
  ];
}

function periodMark(frame, data, profile, time) {
  const roomy = frame.x(data.edges[1]) - frame.x(0) >= 6;
  return roomy ? `M${frame.x(time)} ${frame.bottom}V${frame.y(valueAt(profile, time))}` : "";
}

// On the time axis, since a count has no place on an axis of rates.
function orderMarks(frame, orders) {
  const labelled = orders.length <= MOST_LABELLED ? orders : [];
  return [
    path(
      "order",
      orders.map(([time]) => `M${frame.x(time)} ${frame.bottom - 11}l6 11h-12Z`),
    ),
    ...labelled.map(([time, count]) => text("order-label", frame.x(time), frame.bottom - 15, `+${format(count, 9)}`)),
  ];
}

// A level line is labelled where it lies. A stepped one would run through its label, so it gets a key below.
function limitLabel(frame, { limit, limitLabel: words, onShift, onShiftLabel, averaged, beside, besideLabel }) {
  const roomy = frame.right > 640;
  const key = (style, right, label) => [
    path(style, [`M${right - 29} ${HEIGHT - 10}H${right}`]),
    text("capacity-label", right - 35, HEIGHT - 5, label),
  ];
  const keys = [
    ...(beside && roomy ? key("beside", frame.left - 5, besideLabel) : []),
    ...(onShift && roomy ? key("on-shift", frame.left + 150, onShiftLabel) : []),
  ];
  const label = limit.length === 1 ? `${words}: ${format(limit[0][1], 3)}` : words;
  if (limit.length === 1 && !averaged) {
    return [...keys, text("capacity-label", frame.right - 4, frame.y(limit[0][1]) - 6, label)];
  }
  return [...keys, ...key("capacity", frame.right, roomy ? label : words.replace(" left for this product", ""))];
}

function overloadLabel(frame, left, right) {
  return right - left >= 64 ? [text("overload-label", (left + right) / 2, frame.top - 3, "Overloaded")] : [];
}
