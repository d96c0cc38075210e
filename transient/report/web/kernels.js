// The difference equations of a fitted model. They follow `methods/tfm/kernels.py` line by line, and keep its names.
// The long loops use no callback, because each number that a callback changes outside itself is allocated anew.

export const DEFAULT_LOAD = 0.7;
export const TINY = 1e-60;

export const square = (x) => x * x; // far quicker than a power

// `factors` has three positions among the signals for each weight.
export function valueOf({ factors, weights }, signals) {
  let total = 0;
  for (let term = 0, at = 0; term < weights.length; term++, at += 3) {
    total += weights[term] * signals[factors[at]] * signals[factors[at + 1]] * signals[factors[at + 2]];
  }
  return total;
}

const spreadRate = (logarithm, signals) => Math.exp(Math.min(valueOf(logarithm, signals), 50));

function totalOf(jobs, first, stop) {
  let total = 0;
  for (let slot = first; slot < stop; slot++) total += jobs[slot];
  return total;
}

function fromPile(c, jobs, slot, passing) {
  const pile = c.pile_rates.length + slot;
  const taken = Math.min(jobs[pile], Math.max(c.pile_rates[slot] - passing, 0));
  jobs[pile] -= taken;
  return taken;
}

function delayed(c, jobs, first, stop, moving, piled) {
  for (let slot = first; slot < stop; slot++) {
    jobs[slot] += moving + (piled ? fromPile(c, jobs, slot, moving) : 0);
    moving = c.delay * jobs[slot];
    jobs[slot] -= moving;
  }
  return moving;
}

const fade = (value, share) => (value > TINY ? value * (1 - share) : 0);

// Runs the conserving form from the state in `jobs`, which it overwrites. Returns the outflow in each interval.
export function runQueue(c, logit, jobs, inflow) {
  const [passes, firstPass, afterPasses, end] = [c.passes, c.ahead, c.ahead + c.passes, c.pile_rates.length];
  const [now, atStart] = [new Float64Array(16), totalOf(jobs, 0, 2 * end)];
  let [queue, piled] = [totalOf(jobs, firstPass, afterPasses), totalOf(jobs, end, 2 * end)];
  let initial = atStart / (atStart + c.typical);
  let upstream = (totalOf(jobs, 0, firstPass) + totalOf(jobs, end, end + firstPass + 1)) / (atStart + c.typical);
  let held = (c.stranded * queue) / (c.stranded + queue + TINY);
  for (let slot = firstPass; slot < afterPasses; slot++) jobs[slot] *= 1 - held / (queue + TINY);
  queue -= held;
  let [variance, recentLoad, pastLoad, recentUse, leaving] = [0, 0, 0, 0, 0];
  let [recentQueue, pastQueue, startUp] = [queue, queue, 1];

  const outflow = [];
  for (let k = 0; k < inflow.length; k++) {
    let arriving = delayed(c, jobs, 0, firstPass, inflow[k] + TINY, piled);
    if (piled) arriving += fromPile(c, jobs, firstPass, arriving);
    const caught = ((c.stranded - held) * arriving) / (c.stranded + arriving + TINY);
    held += caught;
    const half = (arriving - caught) / 2;
    jobs[firstPass] += half;
    queue += half;
    const q = Math.max(queue, 0) + 1e-9 * c.typical;
    const load = arriving / c.capacity;
    const spread = (variance + c.few ** 2 / 20) / (variance + (q + c.few) ** 2);
    now[0] = 1;
    now[1] = c.few / (q + c.few);
    now[2] = (q - c.typical) / (q + c.typical);
    now[3] = q / (q + 8 * c.typical);
    now[4] = 2 * spread - 1;
    now[5] = Math.log(spread + 0.01);
    now[6] = Math.min(load, c.highest_load) - DEFAULT_LOAD;
    now[7] = Math.min(recentLoad, c.highest_load) - DEFAULT_LOAD;
    now[8] = Math.min(pastLoad, c.highest_load) - DEFAULT_LOAD;
    now[9] = recentUse - DEFAULT_LOAD;
    now[10] = (q - recentQueue) / (q + recentQueue + c.few);
    now[11] = (q - pastQueue) / (q + pastQueue + c.few);
    now[12] = startUp;
    now[13] = (passes * jobs[afterPasses - 1]) / q - 1;
    now[14] = initial;
    now[15] = upstream;
    const work = (c.capacity * q) / (q + c.typical * Math.exp(-valueOf(logit, now)));

    const share = Math.min((passes * work) / q, 1);
    let moving = half;
    for (let slot = firstPass; slot < afterPasses; slot++) {
      const joining = piled && slot > firstPass ? fromPile(c, jobs, slot, moving) : 0;
      const served = share * jobs[slot];
      jobs[slot] += moving + joining - served;
      moving = served;
      queue += joining;
    }
    queue += half - moving;
    leaving += delayed(c, jobs, afterPasses, end, moving, piled);
    if (piled) piled = totalOf(jobs, end, 2 * end);
    outflow[k] = Math.min(leaving, c.ceiling);
    leaving -= outflow[k];

    variance += c.variability * (arriving + work);
    variance /= 1 + (c.settling * Math.max(c.capacity - work, 0)) / Math.sqrt(variance + 1e-9);
    recentLoad += c.recent_load * (load - recentLoad);
    pastLoad += c.past_load * (recentLoad - pastLoad);
    recentUse += c.recent_use * (work / c.capacity - recentUse);
    recentQueue += c.growth * (q - recentQueue);
    pastQueue += c.slow_growth * (q - pastQueue);
    startUp = fade(startUp, c.start_up);
    initial = fade(initial, c.initial);
    upstream = fade(upstream, c.initial);
  }
  return outflow;
}

// Runs the polynomial form, in scaled units, and returns WIP. `signals` holds 1, and WIP, output and input at each lag.
export function runPolynomials(wip, output, inflow, signals) {
  return inflow.map((released) => {
    signals[3] = released;
    const [level, made] = [valueOf(wip, signals), valueOf(output, signals)];
    signals.copyWithin(4, 1);
    signals[1] = level;
    signals[2] = made;
    return level;
  });
}

// Returns the variance of WIP at the end of each interval.
export function runSpread({ gain, idleLoss, outputLoss, typical }, capacity, inflow, outflow, wip, spare) {
  const [now, variance] = [new Float64Array(5), []];
  for (let k = 0, v = 0; k < wip.length; k++) {
    const x = Math.max(inflow[k], 0);
    const d = Math.max(outflow[k], 0);
    const m = Math.max(wip[k], 0);
    now[0] = 1;
    now[1] = (m - typical) / (m + typical);
    now[2] = (2 * x) / (x + capacity) - 0.8;
    now[3] = (2 * d) / (d + capacity) - 0.8;
    now[4] = (2 * v) / (v + square(m + 1)) - 1;
    v += (x + d) * spreadRate(gain, now);
    const idle = (Math.max(spare ? capacity * spare[k] : capacity - d, 0) * spreadRate(idleLoss, now)) / (Math.sqrt(v) + 1);
    v /= 1 + idle + (d * spreadRate(outputLoss, now)) / (m + 1);
    variance[k] = v;
  }
  return variance;
}
