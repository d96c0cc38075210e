// Runs a network of stations on a plan, as `run.py` and `curves.py` in `methods/tfm/network` do.
// It is one of the structures that forecast.js lists, and that file says what it must return.

import { runFlows } from "./flows.js";
import { EXTRA_HORIZONS } from "./plan.js";
import { added, cumulative, diff, gridUntil, integral, lastAtMost, resample, sum } from "./series.js";

const UNLIMITED = 1e9; // machines
const NEGLIGIBLE = 1e-6; // of a product's jobs; the equations never drain completely

export function runNetwork(model, plan, rates, machines) {
  const { times, products } = plan;
  const atStart = (weights) =>
    products.map((_, at) => sum(plan.initial.map((jobs, step) => (model.productOf[step] === at) * jobs * weights(step))));
  const [initial, good] = [atStart(() => 1), atStart((step) => model.yields[step])];
  const planned = products.map(({ orders }, at) => added([integral(rates[at], times), orderedBy(orders, times)]));
  const due = planned.map((jobs, at) => (good[at] + model.releaseYields[at] * jobs.at(-1)) * (1 - NEGLIGIBLE));
  const run = runFarEnough(model, plan, rates, machines, due);
  const atTimes = (row) => resample(times, run.grid, row);

  const entered = run.released.map((jobs, at) => cumulative(added([jobs, run.ordered[at]])).map((x) => x + initial[at]));
  const byStation = run.wip.map(atTimes);
  const byProduct = planned.map((released, at) => {
    // Releases that start in the middle of an interval cannot have left before they came.
    const [inside, onGrid] = [released.map((jobs) => jobs + initial[at]), atTimes(entered[at])];
    const output = atTimes(run.done[at]).map((jobs, point) => Math.min(jobs, inside[point]));
    const scrap = atTimes(run.scrapped[at]).map((jobs, point) => Math.min(jobs, inside[point] - output[point]));
    const first = byStation[model.firstStations[at]];
    inside.forEach((jobs, point) => (first[point] += jobs - onGrid[point]));
    const wip = inside.map((jobs, point) => jobs - output[point] - scrap[point]);
    return { wip, backlog: times.map(() => 0), released, output, scrap };
  });
  const total = Object.fromEntries(Object.keys(byProduct[0]).map((key) => [key, added(byProduct.map((x) => x[key]))]));
  const empty = times.map((_, point) => byStation.every((row) => row[point] <= 0));
  const stations = byStation.map((row) => row.map((jobs, point) => (empty[point] ? 1 : Math.max(jobs, 0))));
  const scale = added(stations).map((jobs, point) => total.wip[point] / jobs);
  return {
    total,
    products: byProduct,
    stations: model.places.map((index) => scale.map((factor, point) => factor * (stations[index]?.[point] ?? 0))),
    cohorts: products.map(({ orders }, at) => {
      const [grid, released] = withOrders(rates[at], orders, run.grid, times);
      const inside = released.map((jobs) => good[at] + model.releaseYields[at] * jobs);
      const output = resample(grid, run.grid, run.done[at]).map((jobs, point) => Math.min(jobs, inside[point]));
      return { grid, entered: inside, output, processing: model.processing[at] };
    }),
    spread: {
      grid: run.grid,
      entered: added(entered),
      left: added([...run.done, ...run.scrapped]),
      ordered: added(run.ordered),
      spare: run.spare,
    },
  };
}

// Returns the jobs that have been ordered up to and at each time.
function orderedBy(orders, times) {
  const [dates, counts] = [[-Infinity, ...orders.map(([date]) => date)], cumulative(orders.map(([, jobs]) => jobs))];
  return times.map((time) => counts[lastAtMost(dates, time)]);
}

// Returns times, and the releases by each. An order's date comes twice: before its jobs, and after them.
function withOrders(rate, orders, grid, times) {
  const dated = new Map(orders.filter(([date]) => date < grid.at(-1)));
  const all = grid.concat(times, [...dated.keys()], [...dated.keys()]).sort((a, b) => a - b);
  if (!orders.length) return [all, integral(rate, all)];
  const released = added([integral(rate, all), orderedBy(orders, all)]);
  return [all, released.map((jobs, at) => (all[at] === all[at - 1] ? jobs : jobs - (dated.get(all[at]) ?? 0)))];
}

// An order comes at the start of an interval. It is shared between the two nearest, so that its mean date holds.
function orderedIn(orders, grid) {
  const amounts = new Array(grid.length + 1).fill(0);
  for (const [date, jobs] of orders.filter(([time]) => time < grid.at(-1))) {
    const [first, late] = [Math.floor(date / grid[1]), (date / grid[1]) % 1];
    amounts[first] += jobs * (1 - late);
    amounts[first + 1] += jobs * late;
  }
  return amounts.slice(0, grid.length - 1);
}

function meanMachines(counts, grid) {
  if (counts.length === 1) return new Array(grid.length - 1).fill(Math.min(counts[0][1], UNLIMITED));
  const mean = (value) =>
    diff(integral(counts.map(([time, count]) => [time, value(count)]), grid)).map((x) => Math.round((x / grid[1]) * 1e9) / 1e9);
  return added([mean((count) => (count === Infinity ? 0 : count)), mean((count) => count === Infinity).map((x) => UNLIMITED * x)]);
}

// To follow the last jobs, the run goes a little past the horizon, and further if that is not enough.
function runFarEnough(model, { horizon, initial, products }, rates, machines, due) {
  const most = EXTRA_HORIZONS * horizon;
  for (let extra = Math.min(Math.max(2 * model.transientPeriod, horizon / 16), most); ; ) {
    const grid = gridUntil(horizon + extra, model.interval);
    const amounts = {
      released: rates.map((rate) => diff(integral(rate, grid))),
      ordered: products.map(({ orders }) => orderedIn(orders, grid)),
      machines: model.stationRanges.map((_, at) => meanMachines(machines[model.places.indexOf(at)], grid)),
    };
    const run = runFlows(model.network, model.order.map((step) => initial[step]), amounts);
    const left = sum(due.map((jobs, at) => Math.max(jobs - run.done[at].at(-1), 0)));
    if (!left || extra === most) return { grid, ...amounts, ...run };
    extra = Math.min(4 * extra + (2 * left) / model.capacity, most);
  }
}
