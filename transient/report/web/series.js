// Functions on arrays of numbers. Each gives what its namesake in Python gives.

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const dot = (one, two) => one.reduce((total, value, at) => total + value * two[at], 0);

export const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);

// Adds arrays of the same length, point by point.
export const added = (rows) => rows.reduce((total, row) => total.map((value, at) => value + row[at]));

export const diff = (values) => values.slice(1).map((value, at) => value - values[at]);

export function cumulative(values, total = 0) {
  return values.map((value) => (total += value));
}

export function runningMax(values, most = -Infinity) {
  return values.map((value) => (most = Math.max(most, value)));
}

// Returns the last position whose value is at most `x`, or 0. The values must not fall.
export function lastAtMost(values, x) {
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= x) low = middle;
    else high = middle - 1;
  }
  return low;
}

// Joins the points (xs, ys) with straight lines. Beyond the ends, the nearest value holds.
export function interpolate(x, xs, ys) {
  const at = lastAtMost(xs, x);
  if (x <= xs[at] || at === xs.length - 1) return ys[at];
  return ((ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at])) * (x - xs[at]) + ys[at];
}

export const resample = (times, xs, ys) => times.map((time) => interpolate(time, xs, ys));

// Returns the area under a profile from 0 to each time.
export function integral(profile, times) {
  const starts = profile.map(([time]) => time);
  const before = [0, ...cumulative(diff(starts).map((length, at) => length * profile[at][1]))];
  const [end, last] = profile.at(-1);
  return times.map((time) => interpolate(time, starts, before) + last * Math.max(time - end, 0));
}

// Returns the ends of equal intervals from 0 until `end` or just after it.
export const gridUntil = (end, interval) =>
  Array.from({ length: Math.max(Math.ceil(end / interval - 1e-9), 2) + 1 }, (_, at) => at * interval);
