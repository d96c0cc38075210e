// The lines that the editor draws behind a plan: the capacity that is left for releases, and the machines needed.

import { machinesOf, ratesOf } from "../../report/web/plan.js";
import { intervals, tidy, total, valueAt } from "../../report/web/profile.js";
import { sum } from "../../report/web/series.js";

const FULL_LOAD = 1 + 1e-9;

// Returns 0, every multiple of `length` before `end`, and `end`.
export function grid(end, length) {
  return [...Array.from({ length: Math.ceil(end / length - 1e-9) }, (_, index) => tidy(index * length, 14)), end];
}

// A row has a value for each span of time in which nothing changes. `work` comes from `station_work` in live.py.
export class Loads {
  constructor(plan, work) {
    const [rates, machines] = [ratesOf(plan), machinesOf(plan)];
    const lengths = [...new Set(work.repeats)].filter(Boolean);
    const repeats = lengths.map((every) => grid(plan.horizon, every).map((time) => [time]));
    this.spans = intervals([...rates, ...machines, ...work.other, ...repeats], 0, plan.horizon);
    const row = (profile) => this.spans.map(([start]) => valueAt(profile, start));
    Object.assign(this, { plan, work, averaged: repeats.length > 0 });
    [this.rates, this.other] = [rates.map(row), work.other.map(row)];
    this.machines = machines.map((each, station) => row(each).map((count) => count && count * work.usable[station]));
  }

  profile(row) {
    return row.map((value, at) => [this.spans[at][0], value]).filter(([, value], at) => value !== row[at - 1]);
  }

  // A station with a shift pattern is judged over each repeat of it. A short last repeat borrows from the one before.
  byRepeat(row, station) {
    const every = this.work.repeats[station];
    if (!every) return row;
    const [profile, ends] = [this.profile(row), grid(this.plan.horizon, every).slice(1)];
    const means = ends.map((end) => tidy(total(profile, Math.max(end - every, 0), end) / Math.min(every, end), 11));
    return this.spans.map(([start]) => means[ends.findIndex((end) => end > start)]);
  }

  // The machines that the plan keeps busy at a station, by the releases of the products that `counts`.
  needed(station, counts = () => true) {
    const perJob = this.work.perJob[station].map((time, product) => (counts(product) ? time : 0));
    return this.other[station].map((other, at) => other + sum(perJob.map((time, each) => time * this.rates[each][at])));
  }

  spare(station, counts) {
    const needed = this.needed(station, counts);
    return this.byRepeat(this.machines[station].map((count, at) => count * FULL_LOAD - needed[at]), station);
  }

  overloads(stations, counts) {
    const rows = stations.map((station) => this.spare(station, counts));
    return this.spans.filter((_, at) => rows.some((row) => row[at] < 0)).map((span) => [...span]);
  }

  // Setups depend on the mix, and are counted as in the plan that was sent.
  label(words) {
    return this.work.rough ? `${words}, roughly` : words;
  }

  // `product` is a position, or -1 for all products together at the mix of each moment.
  releaseLines(product) {
    const { plan, rates, averaged } = this;
    const [stations, others] = [[...plan.stations.keys()], (each) => product >= 0 && each !== product];
    const planned = rates.map((row) => total(this.profile(row), 0, plan.horizon));
    const mixes = this.spans.map((_, at) => {
      if (product >= 0) return rates.map((_, each) => Number(each === product));
      const amounts = [rates.map((row) => row[at]), planned, rates.map(() => 1)].find(sum);
      return amounts.map((amount) => amount / sum(amounts));
    });
    const rooms = stations.map((station) =>
      this.spare(station, others).map((spare, at) => {
        const time = sum(this.work.perJob[station].map((each, position) => each * mixes[at][position]));
        return time > 0 ? Math.max(spare, 0) / time : Infinity;
      }),
    );
    const whose = product < 0 ? " at this mix" : rates.length > 1 ? " left for this product" : "";
    return {
      limit: this.profile(this.spans.map((_, at) => tidy(Math.min(...rooms.map((row) => row[at])), 9))),
      limitLabel: this.label((averaged ? "Mean capacity" : "Capacity") + whose),
      averaged,
      // Without shifts the editor finds the overloads of what is drawn itself.
      overloads: this.overloads(stations, averaged ? undefined : others),
    };
  }

  machineLines(station) {
    const averaged = Boolean(this.work.repeats[station]);
    return {
      limit: this.profile(this.needed(station)),
      limitLabel: this.label(averaged ? "Needed on average" : "Needed"),
      onShift: averaged ? this.profile(this.byRepeat(this.machines[station], station)) : null,
      onShiftLabel: "Average on shift",
      averaged,
      overloads: averaged ? this.overloads([station]) : [],
    };
  }
}
