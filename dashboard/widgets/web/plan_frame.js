// Converts between the plan's units and pixels.

import { format, roundUp, ticks, tidy } from "./profile.js";

export const HEIGHT = 196;
const [TOP, BOTTOM] = [16, 40];

const highest = (...profiles) =>
  profiles.flatMap((profile) => profile ?? []).reduce((most, [, v]) => (v < Infinity ? Math.max(most, v) : most), 0);

class Frame {
  // The zoom is in shares of the horizon.
  constructor(data, width, zoom) {
    [this.left, this.right] = [data.margins[0], width - data.margins[1]];
    [this.top, this.bottom] = [TOP, HEIGHT - BOTTOM];
    [this.from, this.to] = (zoom ?? [0, 1]).map((share) => share * data.horizon);
  }

  x = (time) => this.left + ((time - this.from) / (this.to - this.from)) * (this.right - this.left);
  y = (value) => this.bottom - Math.min(value / this.ceiling, 1) * (this.bottom - this.top);
  time = (x) => this.from + ((x - this.left) / (this.right - this.left)) * (this.to - this.from);
  value = (y) => Math.min(Math.max((this.bottom - y) / (this.bottom - this.top), 0), 1) * this.ceiling;
}

export class RateFrame extends Frame {
  constructor(data, width, zoom) {
    super(data, width, zoom);
    // Room to draw an overload; and a plan drawn to the top earns more room for the next stroke.
    const drawn = highest(data.profile, data.baseline, data.onShift, data.beside);
    const needed = Math.max(1.5 * highest(data.limit), (highest(data.limit) ? 1.1 : 1.5) * drawn) || data.usualTop;
    this.notch = roundUp(needed / 100);
    this.ceiling = tidy(Math.ceil(needed / this.notch) * this.notch);
    this.title = `Jobs per ${data.clock.unit}`;
    this.levels = ticks(0, this.ceiling, 5).map((rate) => [rate, format(rate)]);
  }

  snap = (rate) => tidy(Math.round(rate / this.notch) * this.notch);
  nudged = (rate, notches) => this.snap(Math.max(rate + notches * this.notch, 0));
  exceeds = (rate, capacity) => rate > capacity * (1 + 1e-9);
}

// Whole machines, and above them a last level for unlimited ones.
export class MachineFrame extends Frame {
  constructor(data, width, zoom) {
    super(data, width, zoom);
    const drawn = highest(data.profile, data.baseline);
    this.most = Math.ceil(Math.max(drawn + 2, 1.4 * drawn, 1.2 * highest(data.limit)));
    this.ceiling = this.most + (data.mayBeUnlimited ? Math.max(1, this.most / 5) : 0);
    this.title = "Machines";
    this.levels = ticks(0, this.most, Math.min(this.most, 5)).map((count) => [count, format(count)]);
    if (data.mayBeUnlimited) this.levels.push([Infinity, "∞"]);
  }

  snap = (count) => (count > (this.most + this.ceiling) / 2 ? Infinity : Math.min(Math.round(count), this.most));

  nudged(count, notches) {
    const next = Math.max(Math.round(Math.min(count, this.most + 1)) + notches, 0);
    return next > this.most && count >= this.most && this.ceiling > this.most ? Infinity : Math.min(next, this.most);
  }

  exceeds = (count, needed) => needed > count * (1 + 1e-9);
}
