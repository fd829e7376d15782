// @ts-check
// A stay on its axis: from a run's stream time to the axis and back, and its events in order.

/** @import { Block, Happening, Page, Stretch, TimelineDocument } from "./types.js" */

/** @type {TimelineDocument} */
const EMPTY = { stretches: [], events: [], unmonitored: [], model_channels: [], live_run_id: null };
/** Where nobody has set an onset, an export takes it to be this long before the alarm. */
const ASSUMED_DELAY_S = 1;

/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

export class Timeline {
  /** @type {Map<string, Stretch[]>} */
  #runs = new Map();
  /** The marks that belong to each alert or first mark. @type {Map<string, Happening[]>} */
  #members = new Map();

  constructor(told = EMPTY) {
    this.stretches = [...told.stretches];
    this.unmonitored = told.unmonitored;
    this.modelChannels = told.model_channels;
    this.liveRun = told.live_run_id;
    for (const each of this.stretches) this.#runs.set(each.run_id, [...(this.#runs.get(each.run_id) ?? []), each]);
    for (const each of told.events) {
      if (each.same_as) this.#members.set(each.same_as, [...(this.#members.get(each.same_as) ?? []), each]);
    }
    this.events = told.events.filter((event) => this.knows(event.run_id));
    this.events.sort((a, b) => this.onsetAt(a) - this.onsetAt(b));
    /** One event for each seizure or false alarm. */
    this.leaders = this.events.filter((event) => !event.same_as);
    this.unreviewed = this.leaders.filter((event) => !this.verdictOf(event));
  }

  get startAt() {
    return this.stretches[0]?.start_at ?? 0;
  }

  get endAt() {
    return this.stretches.at(-1)?.end_at ?? 0;
  }

  /** @param {string} runId */
  knows(runId) {
    return this.#runs.has(runId);
  }

  /**
   * Note how far a live run has come. One that is new is put at the present, until the service has placed it.
   * @param {string} runId
   * @param {number} endS
   * @param {number} nowAt
   */
  reach(runId, endS, nowAt) {
    const last = this.#runs.get(runId)?.at(-1);
    if (!last) {
      const span = { start_s: endS - 1, end_s: endS, start_at: nowAt - 1, end_at: nowAt };
      this.stretches.push({ run_id: runId, ...span, counted: false });
      this.#runs.set(runId, this.stretches.slice(-1));
    } else if (endS > last.end_s) Object.assign(last, { end_at: last.end_at + endS - last.end_s, end_s: endS });
  }

  /**
   * @param {string} runId
   * @param {number} streamS
   */
  at(runId, streamS) {
    const own = this.#runs.get(runId) ?? [];
    const each = own.findLast((stretch) => stretch.start_s <= streamS) ?? own[0];
    return each ? along(streamS, each.start_s, each.end_s, each.start_at, each.end_at) : Number.NaN;
  }

  /**
   * Return the signal that lies at a moment, or else nearest to it: of one run, if that is named.
   * @param {number} at
   * @param {string} [runId]
   */
  locate(at, runId) {
    const away = (/** @type {Stretch} */ each) => Math.max(each.start_at - at, at - each.end_at, 0);
    const among = runId ? (this.#runs.get(runId) ?? []) : this.stretches;
    if (!among.length) return null;
    const each = among.reduce((best, other) => (away(other) < away(best) ? other : best));
    const streamS = clamp(along(at, each.start_at, each.end_at, each.start_s, each.end_s), each.start_s, each.end_s);
    return { runId: each.run_id, streamS, awayS: away(each), counted: each.counted };
  }

  /**
   * Return the signal in a span of the axis.
   * @param {number} fromAt
   * @param {number} toAt
   */
  within(fromAt, toAt) {
    return this.stretches
      .filter((each) => each.start_at < toAt && each.end_at > fromAt)
      .map((each) => {
        const [startAt, endAt] = [Math.max(fromAt, each.start_at), Math.min(toAt, each.end_at)];
        const [startS, endS] = [startAt, endAt].map((at) =>
          along(at, each.start_at, each.end_at, each.start_s, each.end_s),
        );
        return { runId: each.run_id, startS, endS, startAt, endAt };
      });
  }

  /**
   * Put a page where its middle belongs, since its ends may reach just beyond a stretch.
   * @param {Page} page
   * @returns {Block}
   */
  place(page) {
    const halfS = (page.steps * page.step_s) / 2;
    const middleAt = this.at(page.run_id, page.start_s + halfS);
    return { page, startAt: middleAt - halfS, endAt: middleAt + halfS };
  }

  /** Return an event and the marks of the same seizure. @param {Happening} event */
  family(event) {
    return [event, ...(this.#members.get(event.id) ?? [])];
  }

  /** @param {Happening} event */
  verdictOf(event) {
    return event.verdict ?? this.family(event).find((each) => each.verdict)?.verdict ?? null;
  }

  /** The onset that somebody has given, if any. @param {Happening} event */
  givenOnsetS(event) {
    return this.family(event).find((each) => each.onset_s !== null)?.onset_s ?? null;
  }

  /** @param {Happening} event */
  givenEndS(event) {
    return this.family(event).find((each) => each.end_s !== null)?.end_s ?? null;
  }

  /** @param {Happening} event */
  onsetS(event) {
    return this.givenOnsetS(event) ?? Math.max(0, (event.alarm_s ?? 0) - ASSUMED_DELAY_S);
  }

  /** @param {Happening} event */
  onsetAt(event) {
    return this.at(event.run_id, this.onsetS(event));
  }

  /** @param {Happening} event */
  endsAt(event) {
    return this.at(event.run_id, this.givenEndS(event) ?? event.alarm_end_s ?? this.onsetS(event));
  }

  /**
   * Where a page of some length begins, to show an onset. One that nobody has given lies well before the alarm.
   * @param {Happening} event
   * @param {number} widthS
   */
  pageFor(event, widthS) {
    return this.onsetAt(event) - widthS * (this.givenOnsetS(event) === null ? 0.55 : 0.3);
  }
}

/**
 * Map one span evenly onto another, and what lies outside it second for second.
 * @type {(value: number, from0: number, from1: number, to0: number, to1: number) => number}
 */
function along(value, from0, from1, to0, to1) {
  const inside = clamp(value, from0, from1);
  return to0 + ((inside - from0) * (to1 - to0)) / (from1 - from0 || 1) + value - inside;
}
