// @ts-check
// Following a running stream, and scrolling evenly between the answers.

import { poll } from "../api.js";
import { state } from "../state.js";

/** @import { Source } from "./source.js" */
/** @import { Page } from "./types.js" */

const POLL_S = 0.12;
/** The paper trails the newest sample by about this long, which evens out the bursts in which samples come. */
const TRAIL_S = 0.4;
/** A bed that has been silent for this long is asked only as often. */
const IDLE_MS = 1000;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

/** @param {Page} page */
export const endOf = (page) => page.start_s + page.steps * page.step_s;

export class Live {
  on = false;
  /** Those that fill the paper, oldest first. @type {Page[]} */
  pages = [];
  /** The stream time at the paper's right edge. */
  headS = 0;
  #speed = 0;
  #heardAt = 0;

  /**
   * @param {Source} source
   * @param {object} screen
   * @param {() => ({duration_s: number} | null)} screen.query Is null while there is no room to draw in.
   * @param {(fresh: boolean) => void} screen.onPage Hears whether the page replaces all others.
   * @param {() => void} screen.onMove
   * @param {AbortSignal} signal
   */
  constructor(source, { query, onPage, onMove }, signal) {
    let [frameAt, askedAt] = [0, 0];
    const scroll = (/** @type {number} */ time) => {
      if (signal.aborted) return;
      if (this.on && this.#advance(Math.min((time - frameAt) / 1000, TRAIL_S))) onMove();
      frameAt = time;
      requestAnimationFrame(scroll);
    };
    requestAnimationFrame(scroll);
    poll(POLL_S, signal, async () => {
      const [pages, wanted, last] = [this.pages, this.on && query(), this.pages.at(-1)];
      if (!wanted || document.hidden || state.link !== "live") return;
      if (askedAt - this.#heardAt > IDLE_MS && performance.now() - askedAt < IDLE_MS) return;
      askedAt = performance.now();
      const page = await source.page({ ...wanted, run: last?.run_id, start_s: last && endOf(last) });
      if (pages === this.pages && this.on && !signal.aborted && this.#add(page, wanted.duration_s)) onPage(!last);
    });
  }

  /** Begin at the present. */
  restart() {
    this.pages = [];
    this.#heardAt = performance.now();
  }

  /**
   * @param {Page} page
   * @param {number} widthS
   */
  #add(page, widthS) {
    const last = this.pages.at(-1);
    const joins = last && Math.abs(page.start_s - endOf(last)) < page.step_s / 2 && page.step_s === last.step_s;
    // More than a page behind, as with a fast replay or after the tab was hidden: skip to the present.
    if (last && (!joins || page.steps * page.step_s > 0.9 * widthS)) this.restart();
    else if (page.steps) {
      this.pages.push(page);
      this.#heardAt = performance.now();
      while (endOf(this.pages[0]) < endOf(page) - widthS - 3) this.pages.shift();
      this.headS = last ? Math.max(this.headS, endOf(page) - 2) : endOf(page) - TRAIL_S;
      return true;
    }
    return false;
  }

  /** @param {number} stepS */
  #advance(stepS) {
    const last = this.pages.at(-1);
    const behindS = last ? endOf(last) - this.headS : 0;
    if (behindS < 0.001) return false;
    this.#speed += (behindS / TRAIL_S - this.#speed) * Math.min(1, (3 * stepS) / TRAIL_S);
    this.headS += reducedMotion.matches ? behindS : Math.min(behindS, this.#speed * stepS);
    return true;
  }
}
