// Functions on arrays of numbers. Those that run over a model's whole grid are plain loops, which are quicker.

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const dot = (one, two) => one.reduce((total, value, at) => total + value * two[at], 0);

export const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);

// Adds arrays of the same length, point by point.
export const added = (rows) => rows.reduce((total, row) => total.map((value, at) => value + row[at]));

export function diff(values) {
  const steps = [];
  for (let at = 1; at < values.length; at++) steps.push(values[at] - values[at - 1]);
  return steps;
}

// Returns 0, and then the total after each value.
export function cumulative(values) {
  const totals = [0];
  for (let at = 0; at < values.length; at++) totals.push(totals[at] + values[at]);
  return totals;
}

export function runningMax(values, most = -Infinity) {
  return values.map((value) => (most = Math.max(most, value)));
}

// Returns the last position whose value is at most `x`, or 0. The values must not fall.
export function lastAtMost(values, x) {
  let low = 0;
  let high = values.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= x) low = middle;
    else high = middle - 1;
  }
  return low;
}

// Joins the points (xs, ys) with straight lines. Beyond the ends, the nearest value holds.
export function interpolate(x, xs, ys, at = lastAtMost(xs, x)) {
  if (x <= xs[at] || at === xs.length - 1) return ys[at];
  return ((ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at])) * (x - xs[at]) + ys[at];
}

// Interpolates at many times. It is quickest if they rise.
export function resample(times, xs, ys) {
  const values = [];
  for (let next = 0, at = 0; next < times.length; next++) {
    if (times[next] < xs[at]) at = lastAtMost(xs, times[next]);
    while (at + 1 < xs.length && xs[at + 1] <= times[next]) at++;
    values.push(interpolate(times[next], xs, ys, at));
  }
  return values;
}

// Returns the area under a profile from 0 to each time.
export function integral(profile, times) {
  const starts = profile.map(([time]) => time);
  const before = cumulative(diff(starts).map((length, at) => length * profile[at][1]));
  const [end, last] = profile.at(-1);
  const areas = resample(times, starts, before);
  for (let at = 0; at < times.length; at++) areas[at] += last * Math.max(times[at] - end, 0);
  return areas;
}

// Returns the ends of equal intervals from 0 until `end` or just after it.
export function gridUntil(end, interval) {
  const [grid, count] = [[], Math.max(Math.ceil(end / interval - 1e-9), 2)];
  for (let at = 0; at <= count; at++) grid.push(at * interval);
  return grid;
}
