// @ts-check
// Fetching recorded pages. The one that is likely to be wanted next is fetched ahead.

import { ApiError } from "../api.js";

/** @import { Source } from "./source.js" */
/** @import { Timeline } from "./timeline.js" */
/** @import { Page, View } from "./types.js" */

const MOST_KEPT = 6;
const KEPT_MS = 30_000;
/** Of a page. A sender that keeps beginning anew could otherwise cost hundreds of requests. */
const MOST_STRETCHES = 12;

export class Past {
  /** @type {Map<string, {at: number, page: Promise<Page | null>}>} */
  #kept = new Map();
  #source;

  /** @param {Source} source */
  constructor(source) {
    this.#source = source;
  }

  /**
   * Return the blocks of a span, which are none where nothing is recorded.
   * @param {Timeline} timeline
   * @param {{leftAt: number, widthS: number, points: number, view: View}} wanted
   */
  async blocks(timeline, { leftAt, widthS, points, view }) {
    const pages = [];
    for (const { runId, startS, endS } of timeline.within(leftAt, leftAt + widthS).slice(0, MOST_STRETCHES)) {
      const lengthS = +Math.min(endS - startS, widthS).toFixed(3);
      const span = { run: runId, start_s: Math.max(0, startS).toFixed(3), duration_s: lengthS };
      if (lengthS > 0)
        pages.push(await this.#page({ ...view, ...span, points: Math.ceil((points * lengthS) / widthS) }));
    }
    return pages.filter((page) => page !== null).map((page) => timeline.place(page));
  }

  /** @param {object} query */
  #page(query) {
    const key = JSON.stringify(query);
    const kept = this.#kept.get(key);
    if (kept && performance.now() - kept.at < KEPT_MS) return kept.page;
    const page = this.#source.page(query).catch((error) => {
      this.#kept.delete(key);
      if (error instanceof ApiError && error.status === 404) return null;
      throw error;
    });
    this.#kept.set(key, { at: performance.now(), page });
    for (const old of [...this.#kept.keys()].slice(0, -MOST_KEPT)) this.#kept.delete(old);
    return page;
  }
}
