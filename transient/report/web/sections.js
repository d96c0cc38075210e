// Runs a model of the whole factory, or of a line by station, as `methods/tfm/section_curves.py` does.
// It is one of the structures that forecast.js lists, and that file says what it must return.

import { runPolynomials, runQueue } from "./kernels.js";
import { EXTRA_HORIZONS } from "./plan.js";
import { clamp } from "./profile.js";
import { added, cumulative, diff, dot, gridUntil, integral, interpolate, resample, runningMax, sum } from "./series.js";

export function runSections(model, plan, rates) {
  const { times, initial } = plan;
  const released = (at) => added(rates.map((rate) => integral(rate, at)));
  const run = runFarEnough(model, plan, released);
  if (run.divergesAt !== undefined) return run;
  const planned = released(times);
  const total = asJobs(model, run, times, planned, initial);

  let sectionWip = [total.wip];
  if (model.sections.length > 1) {
    // Each section passes on no more than has reached it, even where releases start in the middle of an interval.
    total.output = planned;
    sectionWip = model.sections.map(({ slots }, index) => {
      const waiting = sum(initial.filter((_, step) => slots[step] >= 0));
      const entered = total.output.map((jobs) => jobs + waiting);
      total.output = resample(times, run.grid, run.outputs[index]).map((jobs, at) => Math.min(jobs, entered[at]));
      return entered.map((jobs, at) => jobs - total.output[at]);
    });
    total.wip = added(sectionWip);
  }

  const grid = run.grid.concat(times).sort((a, b) => a - b);
  const fine = asJobs(model, run, grid, released(grid), initial);
  const first = dot(initial, model.exits.yields);
  const entered = fine.released.map((jobs) => first + model.exits.done * jobs);
  const output = fine.output.map((jobs, at) => Math.min(jobs, entered[at]));
  return {
    total,
    stations: model.byStation ? model.sectionOf.map((index) => sectionWip[index] ?? times.map(() => 0)) : [],
    cohorts: [{ grid, entered, output, processing: model.processing }],
    // With a backlog, the spread would be that of WIP and backlog together.
    spread: model.admission ? null : { grid: run.grid, entered: run.entered, left: run.outputs.at(-1) },
  };
}

// To follow the last jobs, the run goes a little past the horizon, and further if that is not enough.
function runFarEnough(model, { horizon, initial }, released) {
  const most = EXTRA_HORIZONS * horizon;
  for (let extra = Math.min(2 * model.transientPeriod, most); ; ) {
    const grid = gridUntil(horizon + extra, model.interval);
    const weighted = model.mix.length > 1 && model.sections.length === 1 && initial.some(Boolean);
    const run = (weighted ? weightedRun : freeRun)(model, grid, released(grid), initial);
    const diverged = run.grid.length < grid.length;
    if (diverged && (run.grid.length < 2 || run.grid.at(-1) < horizon)) return { divergesAt: grid[run.grid.length] };
    const left = interpolate(horizon, run.grid, run.entered) - run.outputs.at(-1).at(-1);
    if (left <= 0 || extra === most || diverged) return run;
    extra = Math.min(4 * extra + (2 * left) / model.capacity, most);
  }
}

// Returns cumulative flows on the grid. They end early if the equations diverge.
function freeRun({ sections, exits }, grid, released, initial) {
  let arrived = released;
  const outputs = sections.map((section) => {
    const start = new Float64Array(section.places);
    section.slots.forEach((slot, step) => slot < 0 || (start[slot] += initial[step] * exits.sizes[step]));
    return (arrived = (section.queue ? queueOutput : polynomialOutput)(section, arrived, start));
  });
  const [kept, first] = [(values) => values.slice(0, arrived.length), dot(initial, exits.sizes)];
  return { grid: kept(grid), entered: kept(released).map((jobs) => jobs + first), outputs: outputs.map(kept) };
}

// Initial WIP that is not at the model's mix enters as its amount of work, and leaves first.
function weightedRun(model, grid, released, initial) {
  const weighted = initial.map((jobs, step) => jobs * model.sections[0].weights[step]);
  const [jobs, work] = [dot(initial, model.exits.sizes), dot(weighted, model.exits.sizes)];
  const run = freeRun(model, grid, released, weighted);
  const output = run.outputs[0].map((left) => left + interpolate(left, [0, work], [0, jobs - work]));
  return { grid: run.grid, entered: run.entered.map((each) => each + jobs - work), outputs: [output] };
}

function queueOutput({ queue, logit }, arrived, start) {
  return cumulative(runQueue(queue, logit, start, diff(arrived))).filter(Number.isFinite);
}

function polynomialOutput({ wip, output, typical, capacity, pilotLoad, lags, tolerance }, arrived, start) {
  const jobs = sum(start);
  const level = jobs / typical;
  const signals = [1, ...Array(lags).fill([level, Math.min(level, 1) * pilotLoad, 0]).flat()];
  const levels = [level, ...runPolynomials(wip, output, diff(arrived).map((each) => each / capacity), signals)];
  // Output must rise, and stay within what has arrived and within capacity. A large correction ends the run.
  const given = arrived.map((each, at) => jobs + each - levels[at] * typical);
  const clipped = runningMax(given.map((each, at) => clamp(each, 0, jobs + Math.min(arrived[at], capacity * at))));
  const end = clipped.findIndex((each, at) => !(Math.abs(each - given[at]) <= tolerance + 1e-9 * each));
  return end < 0 ? clipped : clipped.slice(0, end);
}

// Converts the one flow of the equations to the factory's jobs, which may be scrapped or skip the bottleneck.
function asJobs({ exits, admission }, run, times, planned, initial) {
  const [atStart, counted, good] = [sum(initial), dot(initial, exits.sizes), dot(initial, exits.yields)];
  const [inside, output, scrap] = [[], [], []];
  resample(times, run.grid, run.outputs.at(-1)).forEach((jobs, at) => {
    const passed = Math.min(jobs, planned[at] + counted);
    const lagged = exits.bypass ? interpolate(times[at] - exits.lag, times, planned) : 0;
    const first = Math.min(passed, counted) / (counted || 1);
    const later = Math.max(passed - counted, 0);
    const left = first * atStart + (1 - exits.bypass) * later + exits.bypass * lagged;
    output[at] = Math.min(first * good + (exits.done - exits.bypass_done) * later + exits.bypass_done * lagged, left);
    scrap[at] = left - output[at];
    inside[at] = Math.max(atStart + planned[at] - left, 0);
  });
  // A job that has entered the factory never goes back to the backlog.
  const outside = admission && integral(admission, inside);
  const admitted = admission ? runningMax(planned.map((jobs, at) => Math.max(jobs - outside[at], 0))) : planned;
  const backlog = planned.map((jobs, at) => Math.min(jobs - admitted[at], inside[at]));
  const without = (values) => values.map((jobs, at) => jobs - backlog[at]);
  return { wip: without(inside), backlog, released: without(planned), output, scrap };
}
