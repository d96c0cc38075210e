// Says why a fitted model cannot take a plan, or where the plan leaves the range that the model was trained on.
// The warnings have the codes of Python's. They are shorter, because they are read while the plan is being drawn.

import { Clock } from "./clock.js";
import { format, intervals, toJson, valueAt } from "./profile.js";
import { dot, largest, sum } from "./series.js";

export const percent = (share, digits = 3) => `${format(100 * share, digits)}%`;

// The number of times that a run over the horizon evaluates the equations.
export const workOf = (model, plan) => (plan.horizon / model.interval) * model.blocks;

// A date keeps its capital letter.
const inSentence = (clock, words) => (clock.dated ? words : words.toLowerCase());

export function refusalOf(model, plan, machines) {
  const fitted = (points, at) => points.every(([, count]) => toJson(count) === (model.machines[at] ?? toJson(count)));
  const changed = !model.takesMachines && plan.stations.find((_, at) => !fitted(machines[at], at));
  if (changed) return `The model cannot take a change to the machines at ${changed.name}.`;
  const ordered = !model.takesOrders && plan.products.find(({ orders }) => orders.length);
  if (ordered) return `The model cannot take the dated orders of ${ordered.name}.`;
  return workOf(model, plan) > model.mostWork ? "The horizon is too long for the model. Shorten it." : "";
}

export function runawayRefusal(plan, time) {
  const clock = new Clock(plan.clock);
  const from = inSentence(clock, clock.instant(Number(time.toPrecision(4))));
  return `From ${from} of this plan, the model gives a WIP or an output that no factory could have.`;
}

export function unfinishedWarnings(some) {
  const message = "Cycle time is left empty where the jobs are still in the factory long after the horizon.";
  return some ? [{ code: "unfinished", message }] : [];
}

// Returns words such as "from day 2 to 5" for the [start, end] spans that are flagged, or "" if none is.
function when(plan, spans, flags) {
  const firsts = flags.flatMap((flag, at) => (flag && !flags[at - 1] ? [at] : []));
  if (!firsts.length) return "";
  const [clock, last] = [new Clock(plan.clock), flags.findIndex((flag, at) => flag && !flags[at + 1])];
  const words = `from ${inSentence(clock, clock.span(spans[firsts[0]][0], spans[last][1]))}`;
  return firsts.length > 1 ? `${firsts.length} times, first ${words}` : words;
}

// Returns how much of the products' amounts would have to change product to match the mix.
const offMix = (amounts, mix) => sum(amounts.map((each, at) => Math.abs(each - mix[at] * sum(amounts)))) / 2;

export function rangeWarnings(model, plan, rates, machines, wip) {
  const [{ range, mix }, { times, initial }, warnings] = [model, plan, []];
  const warn = (code, holds, message) => holds && warnings.push({ code, message });

  const periods = intervals([...rates, ...machines], 0, plan.horizon);
  const amounts = periods.map(([start]) => rates.map((rate) => valueAt(rate, start)));
  const counts = (station) => periods.map(([start]) => valueAt(machines[station], start));
  const limits = (model.stationRanges ?? []).map((each, at) => ({ ...each, station: model.places.indexOf(at) }));
  // Added machines count for a station's load, and missing ones do not.
  const byStation = limits.map(({ loads, usual, station }) =>
    counts(station).map((count, at) => dot(loads, amounts[at]) / Math.max(count / (usual ?? Infinity) || 0, 1)),
  );
  const loads = amounts.map((each, at) => (limits.length ? largest(byStation.map((x) => x[at])) : sum(each) / model.capacity));
  for (const { most, station } of limits) {
    const outside = when(plan, periods, counts(station).map((count) => (most ? count > most : count > 0 && count < Infinity)));
    const [{ name }, known] = [plan.stations[station], most ? `0 to ${most}` : "0 or unlimited"];
    warn("untrained-machines", outside, `The model knows ${known} machines at ${name}. The plan has other counts ${outside}.`);
  }
  const [lowest, highest] = [percent(range.lowest_load), percent(range.highest_load)];
  const learned = `The model was trained on ${lowest} to ${highest} of capacity.`;
  const high = when(plan, periods, loads.map((load) => load > range.highest_load + range.loadSlack));
  warn("untrained-load", high, `Releases are above the model's range ${high}. ${learned}`);
  const low = when(plan, periods, loads.map((load) => load < range.lowest_load - range.loadSlack));
  warn("untrained-load", low, `Releases are below the model's range ${low}. ${learned}`);

  const steps = times.map((time, at) => [time, times[at + 1] ?? time]);
  const full = when(plan, steps, wip.map((jobs) => jobs > Math.max(1.05 * range.most_wip, wip[0])));
  warn("untrained-wip", full, `WIP is above the model's range of up to ${format(range.most_wip, 3)} jobs ${full}.`);
  const shifted = mix && when(plan, periods, amounts.map((each) => offMix(each, mix) > range.mixSlack * sum(each)));
  warn("untrained-mix", shifted, `The product mix is not the model's (${model.mixWords}) ${shifted}.`);

  const tooMuch = sum(initial) > range.most_initial_wip;
  warn("untrained-initial-wip", tooMuch, "The initial WIP is above the model's range.");
  const piled = !tooMuch && largest(initial) > (range.largePile ?? Infinity);
  warn("large-pile", piled, "The initial WIP has a large pile at one step, so the first part of the curves is rough.");
  // Whole jobs cannot match a mix exactly, so one job of each product is tolerated.
  const byProduct = plan.products.map((_, at) => sum(initial.filter((_, step) => model.productOf[step] === at)));
  const uneven = mix && offMix(byProduct, mix) > Math.max(range.mixSlack * sum(initial), mix.length);
  warn("initial-mix", uneven, `The initial WIP is not at the model's product mix (${model.mixWords}).`);
  return [...warnings, ...model.notes.map((message) => ({ code: "model-note", message }))];
}
