// The equations of one station of a network. They follow `methods/tfm/network/station.py`, and keep its names.

import { DEFAULT_LOAD, TINY, square, valueOf } from "./kernels.js";

const { exp, max, min, sqrt } = Math;

const clearing = (jobs, places, variability) =>
  (2 * jobs) / (places + jobs + sqrt(square(places - jobs) + 4 * variability * jobs) + TINY);

export function busyShare(jobs, places, wait) {
  const root = sqrt(square(places - jobs) + wait * (wait + 2 * (places + jobs)));
  return (2 * jobs) / (places + wait + jobs + root + TINY);
}

export function serve(s, given, polynomial, now) {
  const fall = s.on_shift - given.machines;
  s.finishing = max(s.finishing + (fall > 0 ? fall * s.use : fall), 0) * (1 - s.overtime);
  s.on_shift = given.machines;
  s.up += s.recovery * (s.availability - s.up);
  const working = s.up * (1 + s.fresh * (1 - s.busy));
  const setups = (given.setups * s.setup_share * s.typical) / (s.typical + s.setup_saving * s.recent_queue);
  const perMachine = (working * s.speed) / (given.work + setups);
  const capacity = (given.machines + s.finishing) * perMachine;
  const most = max(given.machines, s.usual_machines);
  const places = capacity * (1 + given.hold * s.stretch);
  const noise = given.variability * s.service_variability;
  const uneven = given.arrived * given.burstiness;
  s.passing += (uneven - s.passing * (given.arrived + given.ordered)) / (s.jobs + given.caught + TINY);
  const usual = (s.arrival_variability + s.inheritance * s.passing + noise) / 2;
  const plainUse = clearing(s.jobs, places, usual);
  const w = max(s.jobs - places * plainUse, 0);
  const n = s.few_jobs;

  const pace = given.machines / most;
  const arrived = (given.arrived + given.ordered) / (most * perMachine);
  s.load += s.load_time * (arrived - pace * s.load);
  s.recent_load += s.recent_load_time * (arrived - pace * s.recent_load);
  s.past_load += s.past_load_time * pace * (s.recent_load - s.past_load);
  s.orders += given.ordered - s.order_time * pace * s.orders;
  s.closed += s.order_time * (1 - pace - s.closed);
  const sharpness = (w * w) / (s.variance + n * n);
  now[0] = 1;
  now[1] = plainUse - DEFAULT_LOAD;
  now[2] = (w - s.typical) / (w + s.typical);
  now[3] = w / (w + 8 * s.typical);
  now[4] = (2 * (s.variance + (n * n) / 20)) / (s.variance + square(w + n)) - 1;
  now[5] = sharpness / (6 + sharpness / 2);
  now[6] = (4 * s.load) / (1 + s.load) - 1.6;
  now[7] = (4 * s.recent_load) / (1 + s.recent_load) - 1.6;
  now[8] = (4 * s.past_load) / (1 + s.past_load) - 1.6;
  now[9] = s.recent_use - DEFAULT_LOAD;
  now[10] = (w - s.recent_queue) / (w + s.recent_queue + n);
  now[11] = (w - s.past_queue) / (w + s.past_queue + n);
  now[12] = s.start_up;
  now[13] = s.orders / (s.orders + s.typical);
  now[14] = s.closed;
  now[15] = (2 * (given.machines - s.usual_machines)) / (given.machines + s.usual_machines);
  now[16] = given.variety;
  now[17] = given.mix_1;
  now[18] = given.mix_2;
  const z = valueOf(polynomial, now) - 3 * now[5];
  const used = plainUse + s.lingering * (s.recent_use + 0.05);
  s.use = busyShare(s.jobs, places, ((usual * used) / (1 + s.lingering)) * exp(min(z, 30)));

  s.variance += s.arrival_variability * given.arrived + s.inheritance * uneven + noise * capacity * s.use + TINY;
  s.busy += s.ageing * (pace * s.use - (s.pauses ? pace : 1) * s.busy) + TINY;
  const deviation = sqrt(s.variance + 1e-9);
  s.variance /= 1 + (capacity * (1 - s.use) * (s.settling + (s.draining * w) / (deviation + n))) / deviation;
  s.recent_use += s.recent_use_time * pace * (s.use - s.recent_use);
  s.recent_queue += s.growth_time * pace * (w - s.recent_queue) + TINY;
  s.past_queue += s.slow_growth_time * pace * (w - s.past_queue) + TINY;
  s.start_up = s.start_up * (1 - s.start_up_time * pace) + TINY;
  s.orders += TINY;
  s.closed += TINY;
  s.capacity = capacity;
}
