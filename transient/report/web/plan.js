// A plan, as `plan_data` in Python gives it, and what a stroke in the editor does to it.
//
// A rate or a count of machines is a schedule, in the form of a scenario file: [[time, value], ...], or
// {repeat_every, pattern, exceptions}. The rules for a stroke are those of the dashboard's `state/profiles.py`.

import { fromJson, overwrite, tidy, valueAt } from "./profile.js";
import { integral, largest, sum } from "./series.js";

export const EXTRA_HORIZONS = 3; // how long a run may go on past the horizon, to finish the last cycle times

const asNumber = (value) => (value === "unlimited" ? Infinity : value);
const dropRepeats = (points) => points.filter(([, value], at) => !at || value !== points[at - 1][1]);
const written = (points, piece) => dropRepeats(overwrite(points, piece).filter(([time]) => time < Infinity));
const inOrder = (times) => [...new Set(times)].sort((a, b) => a - b);

// Returns a schedule as plain points, with a pattern repeated for as long as any run may last.
function pointsOf(schedule, horizon) {
  if (Array.isArray(schedule)) return fromJson(schedule);
  const { repeat_every: every, pattern, exceptions } = schedule;
  const repeats = Array.from({ length: Math.floor((horizon * (1 + EXTRA_HORIZONS)) / every + 1e-9) + 1 });
  const regular = repeats.flatMap((_, repeat) => pattern.map(([t, value]) => [tidy(repeat * every + t, 14), value]));
  return fromJson(exceptions.reduce(overwrite, regular));
}

export const ratesOf = (plan) => plan.products.map(({ rate }) => pointsOf(rate, plan.horizon));

// [station]: the machines that are on shift and in service.
export const machinesOf = (plan) => plan.stations.map((station) => inService(station, plan.horizon));

// Overlapping outages add up. They first take the machines that a smaller shift leaves unused.
function inService({ machines, downtime }, horizon) {
  const counts = pointsOf(machines, horizon);
  const most = machines.pattern ? largest(machines.pattern.map(([, count]) => asNumber(count))) : 0;
  const times = inOrder([...counts.map(([time]) => time), ...downtime.flatMap(([start, end]) => [start, end])]);
  const left = (time) => {
    const out = downtime.filter(([start, end]) => start <= time && time < end).map(([, , count]) => count);
    const onShift = valueAt(counts, time);
    return out.includes("all") ? 0 : Math.min(onShift, Math.max(Math.max(onShift, most) - sum(out), 0));
  };
  return dropRepeats(times.map((time) => [time, left(time)]));
}

// Returns the plan after one of the editor's "draw" edits. What it does not change keeps its identity.
export function withEdit(plan, { subject: [name, listing, isDemand], everyRepeat, pieces }) {
  const drawn = (list, field) =>
    list.map((each) =>
      each.name === name ? { ...each, [field]: redrawn(each[field], pieces, everyRepeat, plan.horizon) } : each,
    );
  if (listing === "stations") return { ...plan, stations: drawn(plan.stations, "machines") };
  if (listing || isDemand) return plan;
  return { ...plan, products: name ? drawn(plan.products, "rate") : withTotal(plan, pieces) };
}

// Shares each piece among the products, as they share that time now, or else as they share the whole plan.
function withTotal(plan, pieces) {
  const rates = ratesOf(plan);
  const jobsIn = (start, end) => rates.map((rate) => integral(rate, [start, end]).reduce((from, to) => to - from));
  const shared = pieces.map(([start, end, total]) => {
    const jobs = [jobsIn(start, end), jobsIn(0, plan.horizon), rates.map(() => 1)].find((each) => each.some(Boolean));
    return jobs.map((own) => [start, end, tidy((total * own) / sum(jobs), 9)]);
  });
  return plan.products.map((product, at) => {
    const own = shared.map((each) => each[at]);
    return { ...product, rate: redrawn(product.rate, own, false, plan.horizon) };
  });
}

function redrawn(schedule, pieces, everyRepeat, horizon) {
  if (Array.isArray(schedule)) {
    // The last value goes on past the horizon, unless the plan says what comes after.
    const until = (end) => (end >= horizon && schedule.at(-1)[0] < horizon ? Infinity : end);
    return pieces.reduce((points, [start, end, value]) => written(points, [start, until(end), value]), schedule);
  }
  const cut = (spans, [start, end]) =>
    spans
      .flatMap(([a, b, value]) => [[a, Math.min(b, start), value], [Math.max(a, end), b, value]])
      .filter(([a, b]) => a < b);
  const exceptions = pieces.reduce(cut, schedule.exceptions);
  if (everyRepeat) {
    const folded = pieces.flatMap(([start, end, value]) => fold(schedule, start, end).map((span) => [...span, value]));
    const open = folded.map(([start, end, value]) => [start, end < schedule.repeat_every ? end : Infinity, value]);
    return { ...schedule, exceptions, pattern: open.reduce(written, schedule.pattern) };
  }
  // A piece that only restores the pattern is no exception.
  const { pattern } = schedule;
  const differs = ([start, end, value]) =>
    fold(schedule, start, end).some(
      ([a, b]) => valueAt(pattern, a) !== value || pattern.some(([t, v]) => a < t && t < b && v !== value),
    );
  const joined = [];
  for (const [start, end, value] of [...exceptions, ...pieces.filter(differs)].sort(([a], [b]) => a - b)) {
    const continues = joined.at(-1)?.[1] === start && joined.at(-1)[2] === value;
    joined.push([continues ? joined.pop()[0] : start, end, value]);
  }
  return { ...schedule, exceptions: joined };
}

// Returns the parts of one repeat that an interval covers.
function fold({ repeat_every: every, pattern }, start, end) {
  if (end - start >= every) return [[0, every]];
  // The rounding error of a subtraction would leave tiny gaps at the pattern's own points.
  const marks = [...pattern.map(([t]) => t), every];
  const snap = (offset) => marks.find((t) => Math.abs(t - offset) < 1e-9 * every) ?? tidy(offset);
  const passed = Math.floor(start / every + 1e-9) * every;
  const [first, after] = [snap(start - passed), snap(end - passed)];
  return after <= every ? [[first, after]] : [[first, every], [0, snap(after - every)]];
}
