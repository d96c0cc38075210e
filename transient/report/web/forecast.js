// A fitted model's forecast of a plan, as `methods/tfm/forecast.py` gives it. `methods/tfm/browser.py` makes the data.

import { runSpread } from "./kernels.js";
import { rangeWarnings, refusalOf, runawayRefusal, unfinishedWarnings } from "./model_limits.js";
import { runNetwork } from "./network.js";
import { machinesOf, ratesOf } from "./plan.js";
import { runSections } from "./sections.js";
import { added, cumulative, diff, interpolate, lastAtMost, resample } from "./series.js";

// Each runs the equations of one structure of model. It takes the model, the plan, and the plan's rates and machines as
// plain points. It returns {divergesAt: time}, or else:
//   total     {wip, backlog, released, output, scrap} at the reported times
//   products  the same for each product, if the model follows products
//   stations  each station's WIP, or nothing
//   cohorts   [{grid, entered, output, processing}], for each product if it follows products, and otherwise one
//   spread    {grid, entered, left}: the cumulative flows that drive the variance of WIP, or null for no band.
//             A network adds `ordered` and `spare`, which are for each interval
const STRUCTURES = { sections: runSections, network: runNetwork };

const NORMAL_95 = 1.6448536269514722;
const ROUNDING = 1e-11; // a step with a smaller share of the jobs has none
const MAX_UNFINISHED_SHARE = 0.01;

// Returns {times, total, products, stations, warnings}, with curves by the names of Python's metrics, or {refusal}.
export function forecast(model, plan) {
  const [{ times }, rates, machines] = [plan, ratesOf(plan), machinesOf(plan)];
  const refusal = refusalOf(model, plan, machines);
  if (refusal) return { refusal };
  const flows = STRUCTURES[model.structure](model, plan, rates, machines);
  if (flows.divergesAt !== undefined) return { refusal: runawayRefusal(plan, flows.divergesAt) };

  const cohorts = flows.cohorts.map((each) => cohortsOf(times, each));
  const all = [0, 1, 2].map((row) => added(cohorts.map((each) => each[row])));
  const curves = (jobs, own) => ({ ...jobs, throughput: rateOf(jobs.output, times), cycle_time: cycleTimes(own) });
  const total = curves(flows.total, all);
  const products = flows.products?.map((jobs, at) => curves(jobs, cohorts[at])) ?? (model.byProduct ? [total] : []);
  const unfinished = cohorts.some((own) => cycleTimes(own).some((value, at) => own[0][at] && Number.isNaN(value)));
  return {
    times,
    total: { ...total, ...(flows.spread && band(model, flows.spread, times, total.wip)) },
    products: new Map(products.map((each, at) => [plan.products[at].name, each])),
    stations: new Map(flows.stations.map((wip, at) => [plan.stations[at].name, { wip }])),
    warnings: [...rangeWarnings(model, plan, rates, machines, total.wip), ...unfinishedWarnings(unfinished)],
  };
}

// Returns the rate of a cumulative curve in the step that ends at each time.
export const rateOf = (jobs, times) => jobs.map((each, at) => (each - jobs[at - 1]) / (times[at] - times[at - 1]));

// Returns three rows with a value for each step: the jobs that entered, how many of those left, and the total time
// that they spent. Jobs leave in the order in which they entered, and take at least the processing time.
function cohortsOf(times, { grid, entered, output, processing }) {
  const edges = [entered[0], ...resample(times, grid, entered)];
  const done = edges.map((jobs) => Math.min(jobs, output.at(-1)));
  const [leaving, entering] = [output, entered].map((curve) => summedTimes(grid, curve, done));
  const jobs = diff(edges).map((each) => (each > ROUNDING * edges.at(-1) ? each : 0));
  const steps = (values) => diff(values).map((each, at) => (jobs[at] ? each : 0));
  const [finished, spent] = [steps(done), steps(leaving.map((each, at) => each - entering[at]))];
  return [jobs, finished, spent.map((each, at) => Math.max(each, finished[at] * processing))];
}

// Returns, for each count, the sum of the times at which the curve counts that many first jobs.
function summedTimes(grid, curve, counts) {
  const rises = diff(curve);
  const areas = cumulative(rises.map((rise, at) => (rise * (grid[at + 1] + grid[at])) / 2));
  return counts.map((count) => {
    const at = Math.min(lastAtMost(curve, count), rises.length - 1);
    const extra = Math.max(count - curve[at], 0);
    const share = rises[at] > 0 ? extra / rises[at] : 0;
    return areas[at] + extra * (grid[at] + (share * (grid[at + 1] - grid[at])) / 2);
  });
}

const cycleTimes = ([jobs, finished, spent]) =>
  finished.map((done, at) => (done > 0 && done >= (1 - MAX_UNFINISHED_SHARE) * jobs[at] ? spent[at] / done : NaN));

// The band is a gamma distribution's, by Wilson and Hilferty's approximation.
function band(model, { grid, entered, left, ordered, spare }, times, wip) {
  const [inflow, capacity] = [diff(entered).map((jobs, at) => jobs - (ordered?.[at] ?? 0)), model.capacity * grid[1]];
  const inside = inflow.map((_, at) => entered[at + 1] - left[at + 1]);
  const variance = [0, ...runSpread(model.spread, capacity, inflow, diff(left), inside, spare)];
  const deviation = resample(times, grid, variance).map((each, at) => (wip[at] > 0 ? Math.sqrt(each) : 0));
  const percentile = (side) =>
    wip.map((mean, at) => {
      const third = Math.min(deviation[at] / Math.max(mean, 1e-300), 3) / 3;
      return mean * Math.max(1 - third ** 2 + side * NORMAL_95 * third, 0) ** 3;
    });
  // While a queue drains, the replications that have recovered hold the steady-state WIP, and none holds less.
  const [loads, settledWip, settledLow] = model.steadyBand;
  const least = resample(times, grid.slice(1), inflow).map((jobs, at) =>
    Math.min(interpolate(jobs / capacity, loads, settledLow), interpolate(wip[at], settledWip, settledLow)),
  );
  const low = percentile(-1).map((each, at) => Math.max(each, least[at]));
  return { wip_sd: deviation, wip_p05: low, wip_p95: percentile(1) };
}
