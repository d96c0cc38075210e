// Functions on profiles and numbers. A profile is [[time, value], ...], each value holding until the next time.

// JSON has no infinity.
export const fromJson = (profile) => profile?.map(([t, value]) => [t, value === "unlimited" ? Infinity : value]);
export const toJson = (value) => (value === Infinity ? "unlimited" : value);

export function valueAt(profile, time) {
  let [low, high] = [0, profile.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    [low, high] = profile[middle][0] <= time ? [middle, high] : [low, middle - 1];
  }
  return profile[low][1];
}

export function overwrite(profile, [start, end, value]) {
  const before = profile.filter(([time]) => time < start);
  const after = profile.filter(([time]) => time > end);
  return [...before, [start, value], [end, valueAt(profile, end)], ...after];
}

// Cuts a span of time into [[start, end], ...], so that none of the profiles changes within an interval.
export function intervals(profiles, from, to) {
  const inside = profiles.flatMap((profile) => profile.map(([time]) => time)).filter((t) => t > from && t < to);
  const edges = [from, ...new Set(inside.sort((a, b) => a - b)), to];
  return edges.slice(1).map((end, index) => [edges[index], end]);
}

export function total(profile, from, to) {
  return intervals([profile], from, to).reduce((sum, [start, end]) => sum + valueAt(profile, start) * (end - start), 0);
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const tidy = (value, digits = 12) => Number(value.toPrecision(digits));

// Returns the smallest of 1, 2 or 5 times a power of ten that is at least this value.
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return tidy(power * [1, 2, 5, 10].find((factor) => factor * power >= value * (1 - 1e-9)));
}

export function ticks(from, to, count) {
  const step = roundUp((to - from) / count);
  const first = Math.ceil(from / step - 1e-9);
  return Array.from(
    { length: Math.floor(to / step + 1e-9) - first + 1 },
    (_, index) => tidy((first + index) * step) + 0,
  );
}

const formats = new Map(); // one takes far longer to make than to use, and a stroke needs many in every frame

export function format(value, digits = 4) {
  if (value === Infinity) return "unlimited";
  const whole = Math.abs(value) >= 10 ** (digits - 1);
  const [key, options] = whole ? [0, { maximumFractionDigits: 0 }] : [digits, { maximumSignificantDigits: digits }];
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", options));
  return formats.get(key).format(value);
}
