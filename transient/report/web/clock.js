// Labels times with numbers or dates. Dates are computed in UTC, so that no time zone shifts them.

import { format, ticks } from "./profile.js";

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const multiples = (unit, counts) => counts.map((count) => count * unit);
const STEPS = [1, 5, 15, 30, ...multiples(MINUTE, [1, 5, 15, 30]), ...multiples(HOUR, [1, 3, 6, 12, 24, 48, 168, 336])];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 600];
const A_MONDAY = 4 * DAY; // in seconds since 1970

export const secondsOf = (date) => Date.parse(date.length > 10 ? `${date.replace(" ", "T")}Z` : date) / 1000;

const dayOf = (date) => `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
const hourOf = (date, exact) => date.toISOString().slice(11, exact ? 19 : 16);

export class Clock {
  constructor({ unit, seconds, start, horizon }) {
    Object.assign(this, { unit, seconds, horizon, dated: Boolean(start), start: start && secondsOf(start) });
    this.axisTitle = this.dated ? "" : `Time (${unit}s)`;
  }

  // Returns a label such as "Day 20" or "Mon 4 Jan 06:00".
  instant(time) {
    return this.dated ? this.date(time) : `${this.unit[0].toUpperCase()}${this.unit.slice(1)} ${format(time, 9)}`;
  }

  span(start, end) {
    return `${this.instant(start)} to ${this.dated ? this.date(end) : format(end, 9)}`;
  }

  date(time) {
    const length = this.horizon * this.seconds;
    const grain = length < 6 * HOUR ? 1 : MINUTE;
    const moment = this.start + Math.round((time * this.seconds) / grain) * grain;
    const date = new Date(1000 * moment);
    const year = length > 300 * DAY ? ` ${date.getUTCFullYear()}` : "";
    return dayOf(date) + year + (this.seconds < DAY || moment % DAY ? ` ${hourOf(date, grain === 1)}` : "");
  }

  // Returns [[time, label], ...] for an axis that is `width` pixels wide.
  ticks(from, to, width) {
    if (!this.dated) return ticks(from, to, Math.max(width / 80, 2)).map((time) => [time, format(time, 7)]);
    const [first, last] = [from, to].map((time) => this.start + time * this.seconds);
    const least = (last - first) / Math.max(width / 95, 2);
    const step = STEPS.find((each) => each >= least);
    const marks = step ? evenMarks(first, last, step) : monthMarks(first, last, least);
    return marks.map(([moment, label]) => [(moment - this.start) / this.seconds, label]);
  }
}

function evenMarks(first, last, step) {
  const marks = [];
  for (let moment = A_MONDAY + Math.ceil((first - A_MONDAY) / step) * step; moment <= last; moment += step) {
    const date = new Date(1000 * moment);
    marks.push([moment, moment % DAY ? hourOf(date, step < MINUTE) : dayOf(date)]);
  }
  return marks;
}

function monthMarks(first, last, least) {
  const [step, marks] = [MONTH_STEPS.find((months) => months * 30.5 * DAY >= least), []];
  const year = new Date(1000 * first).getUTCFullYear();
  for (let month = 0, moment; (moment = Date.UTC(year, month) / 1000) <= last; month += step) {
    if (moment >= first) marks.push([moment, `${MONTHS[month % 12]} ${year + Math.floor(month / 12)}`]);
  }
  return marks;
}
