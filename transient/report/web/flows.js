// Moves jobs between the stations of a network. It follows `methods/tfm/network/flows.py`, and keeps its names.

import { TINY, square } from "./kernels.js";
import { busyShare, serve } from "./station.js";

const { max, min, sqrt } = Math;
const PARTS = 6;
const DONE = -1;

// Returns the state at time 0. A record gets its parts as fields, where Python has their positions.
// It is parsed anew, because records with this many fields are ten times slower if they are copied in another way.
function stateOf(network, initial) {
  const { steps, queues, stations, inputs } = JSON.parse(network.records);
  const ring = ({ first, end, late }) => ({ places: new Float64Array(end - first), now: 0, late, last: 0 });
  steps.forEach((step, at) => {
    step.ordered = initial[at];
    step.parts = new Float64Array(PARTS);
    step.delays = network.delays[at].map(ring);
    step.ways = network.ways.slice(step.first_way, step.end_way);
    stations[step.station].wip += initial[at];
  });
  for (const queue of queues) queue.steps = steps.slice(queue.first_step, queue.end_step);
  for (const s of stations) s.queues = queues.slice(s.first_queue, s.end_queue);
  return { steps, stations, given: inputs[0], shares: [new Float64Array(PARTS), new Float64Array(PARTS)] };
}

// The plan has amounts by [product or station][interval]. Returns curves from time 0, of which the flows are cumulative.
export function runFlows(network, initial, { released, ordered, machines }) {
  const [state, intervals, signals] = [stateOf(network, initial), machines[0].length, new Float64Array(19)];
  const { steps, stations, given } = state;
  const rows = (list) => list.map(() => new Float64Array(intervals + 1));
  const [left, wip, spare] = [[rows(released), rows(released)], rows(stations), new Float64Array(intervals).fill(1)];
  stations.forEach((s, index) => (wip[index][0] = s.wip));
  for (let k = 0; k < intervals; k++) {
    for (let product = 0; product < released.length; product++) {
      const { target, scv } = network.entries[product];
      const step = steps[target];
      step.arriving = released[product][k];
      step.ordered += ordered[product][k];
      step.uneven += step.arriving * scv;
      stations[step.station].wip += step.arriving + ordered[product][k];
      for (const exit of left) exit[product][k + 1] = exit[product][k];
    }
    for (let index = 0; index < stations.length; index++) {
      const s = stations[index];
      given.machines = machines[index][k];
      takeIn(state, s, given);
      describeWork(steps, s, given);
      serve(s, given, network.polynomials[index], signals);
      if (given.machines || !s.pauses) {
        shareWork(s, given);
        for (const queue of s.queues) passOn(state, s, given, queue, left, k + 1);
      }
      spare[k] = min(spare[k], (given.machines * (1 - s.use)) / s.usual_machines);
    }
    for (let index = 0; index < stations.length; index++) {
      wip[index][k + 1] = stations[index].wip + stations[index].lent;
      stations[index].lent = 0;
    }
  }
  const plain = (list) => list.map((row) => Array.from(row));
  return { done: plain(left[0]), scrapped: plain(left[1]), wip, spare };
}

function delayed(delay, jobs) {
  const { places, now } = delay;
  if (!places.length) return jobs;
  delay.now = now + 1 < places.length ? now + 1 : 0;
  places[now] = jobs + delay.late * (delay.last - jobs);
  delay.last = jobs;
  return places[delay.now];
}

function takeIn({ shares }, s, given) {
  let uneven = 0;
  let coming = 0;
  given.arrived = given.ordered = given.caught = s.jobs = 0;
  for (const queue of s.queues) {
    queue.jobs = 0;
    for (const step of queue.steps) {
      let arriving = step.arriving + delayed(step.delays[0], step.coming) + TINY;
      given.arrived += arriving;
      given.ordered += step.ordered;
      uneven += step.uneven;
      coming += step.coming + step.arriving;
      arriving += step.ordered;
      if (step.stranded) {
        const limit = step.stranded * s.stranded;
        const stopped = ((limit - step.held) * arriving) / (limit + arriving);
        step.held += stopped;
        given.caught += stopped;
        arriving -= stopped;
      }
      step.joining = arriving;
      step.jobs += arriving;
      queue.jobs += step.jobs;
      step.coming = step.uneven = step.arriving = step.ordered = 0;
    }
    s.jobs += queue.jobs;
    if (queue.is_mixed) moveUp(queue, shares);
  }
  given.burstiness = uneven / (coming + TINY);
}

function moveUp({ steps, jobs }, [ofOwn, ofPassed]) {
  let moved = TINY;
  for (const step of steps) moved += step.joining;
  for (let part = PARTS - 1; part > 0; part--) {
    const passed = moved;
    let own = TINY;
    for (const step of steps) own += step.parts[part];
    moved = max(own + passed - jobs / PARTS, TINY);
    ofOwn[part] = min(moved / own, 1);
    ofPassed[part] = min(max(moved - own, 0) / passed, 1);
  }
  for (const { parts, joining } of steps) {
    moved = joining;
    for (let part = PARTS - 1; part > 0; part--) {
      const leaving = ofOwn[part] * parts[part] + ofPassed[part] * moved;
      parts[part] += moved - leaving;
      moved = leaving;
    }
    parts[0] += moved;
  }
}

function describeWork(steps, s, given) {
  let total = 0;
  for (const queue of s.queues) {
    queue.weight = 0;
    for (const step of queue.steps) {
      step.speed = 1 / (1 + step.hold + queue.wait);
      step.weight = (step.jobs + queue.in_order * (PARTS * step.parts[0] - step.jobs)) * step.speed + TINY;
      step.kind_share = 0;
      queue.weight += step.weight;
    }
    total += queue.weight;
  }
  if (s.has_setups) {
    for (const queue of s.queues) for (const step of queue.steps) steps[step.setup_kind].kind_share += step.weight / total;
  }
  let squares = 0;
  let same = 0;
  given.work = given.setups = given.hold = given.mix_1 = given.mix_2 = 0;
  for (const queue of s.queues) {
    let work = 0;
    let setups = 0;
    let hold = 0;
    for (const step of queue.steps) {
      const share = step.weight / total;
      work += share * step.work;
      hold += share * step.hold;
      setups += share * step.setup * max(1 - steps[step.setup_kind].kind_share, 0);
      squares += share * step.square;
      same += share * share;
      given.mix_1 += share * step.mix_1;
      given.mix_2 += share * step.mix_2;
    }
    given.work += work;
    given.setups += setups;
    given.hold += hold + setups;
    queue.work = (total / queue.weight) * (work + setups);
    queue.hold = (total / queue.weight) * (hold + setups);
  }
  given.variability = max(squares / square(given.work) - 1, 0) + 0.05;
  given.variety = 1 - same;
}

function shareWork(s, given) {
  if (s.queues.length === 1) {
    s.queues[0].done = s.capacity * s.use;
    return;
  }
  let [jobs, work, taken, allWork] = [0, 0, 0, 0];
  for (const queue of s.queues) allWork += queue.jobs * queue.work;
  const wait = (s.use ** (sqrt(2 * max(given.machines, 1) + 2) - 1) * (1 + given.variability)) / 2;
  for (const queue of s.queues) {
    jobs += queue.jobs;
    work += queue.jobs * queue.work;
    const share = min(max(busyShare(jobs, s.capacity * (1 + queue.hold), wait), (s.use * work) / allWork, taken), s.use);
    queue.done = ((share - taken) * s.capacity * (given.work + given.setups)) / queue.work;
    taken = share;
  }
}

function passOn(state, s, given, queue, left, point) {
  const done = min(queue.done, queue.jobs);
  const scv = s.passing + square(s.use) * (given.variability - s.passing);
  for (const step of queue.steps) {
    let served = done;
    if (queue.is_mixed) {
      const drawn = (done / queue.weight) * step.speed;
      const front = min(drawn * (1 + (PARTS - 1) * queue.in_order), 1);
      const back = min(drawn * (1 - queue.in_order), 1);
      served = front * step.parts[0] + back * (step.jobs - step.parts[0]);
      step.parts[0] *= 1 - front;
      for (let part = 1; part < PARTS; part++) step.parts[part] *= 1 - back;
    }
    step.jobs = max(step.jobs - served, 0);
    send(state, s, step, delayed(step.delays[1], served), scv, left, point);
  }
  const stay = (queue.jobs + TINY) / (done + 1e-9 * queue.jobs + TINY);
  queue.wait = max(stay - 1 - queue.hold, 0);
  if (queue.is_mixed) {
    const waiting = queue.wait / stay;
    const certain = 1 - (4 * square(s.variance) + 1) / (square(square(waiting * queue.jobs)) + 4 * square(s.variance) + 1);
    queue.in_order = min(certain * waiting, max(stay - 1, 0) / (2 * PARTS));
  }
}

function send({ steps, stations }, s, step, jobs, scv, left, point) {
  s.wip -= jobs;
  for (const { target, chance, lent } of step.ways) {
    const sent = chance * jobs;
    if (target < 0) {
      left[DONE - target][step.product][point] += sent;
    } else {
      const next = steps[target];
      next.coming += sent;
      next.uneven += sent * (1 + chance * (scv - 1));
      stations[next.station].wip += sent;
      s.lent += lent * sent;
      stations[next.station].lent -= lent * sent;
    }
  }
}
