// @ts-check
// Clock time in a stated zone: writing it, reading it back, and placing an axis's ticks. Moments are Unix seconds.

import { preference } from "./preferences.js";

const DAY_S = 86_400;
/** Zones change their offset on a quarter of an hour. */
const QUARTER_S = 900;
const TICKS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S];
const TYPED =
  /^(?:(\d{4}-\d\d-\d\d)[ T]+|day (\d+),? +)?(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))? *(?:UTC|Z)?([+−-]\d\d:\d\d)?$/i;

/** @param {number} number */
const two = (number) => String(number).padStart(2, "0");

export class Clock {
  /** @type {Map<number, number>} */
  #offsets = new Map();
  #format;

  /**
   * @param {string} zone An IANA name.
   * @param {string} [undated] For a file, whose moments count from the midnight before it: what to call its time.
   */
  constructor(zone, undated = "") {
    this.zone = zone;
    this.undated = undated;
    this.#format = new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
  }

  /** @param {number} at */
  offsetS(at) {
    const quarter = Math.floor(at / QUARTER_S);
    let offsetS = this.#offsets.get(quarter);
    if (offsetS === undefined) {
      offsetS = secondsOf(this.#format.format(1000 * quarter * QUARTER_S).match(/[+−-]\d\d:\d\d/)?.[0] ?? "+00:00");
      this.#offsets.set(quarter, offsetS);
    }
    return offsetS;
  }

  /** @param {number} at */
  time(at, decimals = 0) {
    return this.#iso(at, decimals).slice(11, decimals ? 20 + decimals : 19);
  }

  /** @param {number} at */
  day(at, decimals = 0) {
    const date = this.#iso(at, decimals).slice(0, 10);
    return this.undated ? `day ${1 + Date.parse(date) / 1000 / DAY_S}` : date;
  }

  /** The date and the time. In the hour that comes twice, the offset says which is meant. @param {number} at */
  full(at, decimals = 0) {
    if (this.undated && at < DAY_S) return this.time(at, decimals);
    const twice = this.#moments(at + this.offsetS(at)).length > 1;
    return `${this.day(at, decimals)} ${this.time(at, decimals)}${twice ? ` ${this.offset(at)}` : ""}`;
  }

  /** @param {number} at */
  offset(at) {
    const minutes = Math.abs(this.offsetS(at)) / 60;
    return `UTC${this.offsetS(at) < 0 ? "−" : "+"}${two(Math.floor(minutes / 60))}:${two(minutes % 60)}`;
  }

  /** Name the zone, with its offset at each end of a span. @param {number} fromAt */
  name(fromAt, toAt = fromAt) {
    if (this.undated) return this.undated;
    const offsets = [...new Set([this.offset(fromAt), this.offset(toAt)])].join(", then ");
    return this.zone === "UTC" ? "UTC" : `${this.zone.replaceAll("_", " ")} (${offsets})`;
  }

  /**
   * Return the moments that a typed time could mean, the nearest first: none if it is no time, or one that was skipped.
   * @param {string} text
   * @param {number} nearAt
   */
  read(text, nearAt) {
    const [, date, day, hours, minutes, seconds = "0", offset] = text.trim().match(TYPED) ?? [];
    const second = Number(seconds.replace(",", "."));
    if (!(Number(hours) < 24 && Number(minutes) < 60 && second < 60)) return [];
    const today = Math.floor((nearAt + this.offsetS(nearAt)) / DAY_S);
    const named = date ? Date.parse(date) / 1000 / DAY_S : Number(day) - 1;
    if (date && !(named >= 0 && new Date(1000 * named * DAY_S).toISOString().startsWith(date))) return [];
    if (named > 1e6) return [];
    const fixedS = offset ? secondsOf(offset) : /(UTC|Z)$/i.test(text.trim()) ? 0 : null;
    return (date || day ? [named] : [today - 1, today, today + 1])
      .map((each) => each * DAY_S + 3600 * Number(hours) + 60 * Number(minutes) + second)
      .flatMap((local) => (fixedS === null ? this.#moments(local) : [local - fixedS]))
      .sort((a, b) => Math.abs(a - nearAt) - Math.abs(b - nearAt));
  }

  /**
   * Return the round times in a span that are at least so far apart, each with its label.
   * @param {number} fromAt
   * @param {number} toAt
   * @param {number} apartS
   */
  ticks(fromAt, toAt, apartS) {
    const stepS = TICKS_S.find((each) => each >= apartS) ?? DAY_S * Math.ceil(apartS / DAY_S);
    const probeS = Math.min(stepS, QUARTER_S);
    const ticks = [];
    for (let at = Math.ceil(fromAt / probeS) * probeS; at < toAt; at += probeS) {
      const local = at + this.offsetS(at);
      if (local % stepS) continue;
      const time = this.time(at).slice(0, stepS < 60 ? 8 : 5);
      ticks.push({ at, text: local % DAY_S || stepS < 60 || !at ? time : this.day(at) });
    }
    return ticks;
  }

  /** Return the moments at which the clock shows a time: one, two or none. @param {number} local */
  #moments(local) {
    const offsets = new Set([this.offsetS(local - DAY_S), this.offsetS(local + DAY_S)]);
    return [...offsets].filter((each) => this.offsetS(local - each) === each).map((each) => local - each);
  }

  /**
   * Whole seconds are cut, as on a clock's face, and fractions are rounded.
   * @param {number} at
   * @param {number} decimals
   */
  #iso(at, decimals) {
    const shown = decimals ? Math.round(at * 10 ** decimals) / 10 ** decimals : Math.floor(at + 1e-4);
    return new Date(Math.round(1000 * (shown + this.offsetS(shown)))).toISOString();
  }
}

/** @param {string} offset */
function secondsOf(offset) {
  return (offset[0] === "+" ? 1 : -1) * (3600 * Number(offset.slice(1, 3)) + 60 * Number(offset.slice(4)));
}

export const BROWSER_ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC";

/** @type {Map<string, Clock>} */
const clocks = new Map();

/** The clock of the zone that was chosen on this screen, or else the browser's. */
export function wardClock() {
  const zone = preference("zone") || BROWSER_ZONE;
  let clock = clocks.get(zone);
  if (!clock) {
    try {
      clock = new Clock(zone);
    } catch {
      clock = new Clock("UTC");
    }
    clocks.set(zone, clock);
  }
  return clock;
}
