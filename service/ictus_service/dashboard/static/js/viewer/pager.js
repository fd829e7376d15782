// @ts-check
// Moving through time: by pages, to either end, or to a moment.

/** @import { Viewer } from "./viewer.js" */

export class Pager {
  #viewer;

  /** @param {Viewer} viewer */
  constructor(viewer) {
    this.#viewer = viewer;
  }

  /** Move by some pages. A whole page skips time that has no signal. @param {number} pages */
  move(pages) {
    const { screen, timeline } = this.#viewer;
    if (screen.live.on && pages > 0) return;
    let leftAt = screen.leftAt + pages * screen.widthS;
    if (Math.abs(pages) === 1 && !timeline.within(leftAt, leftAt + screen.widthS).length) {
      const next = pages > 0 ? timeline.within(leftAt, timeline.endAt)[0] : timeline.within(0, leftAt).at(-1);
      if (next) leftAt = pages > 0 ? next.startAt : next.endAt - screen.widthS;
    }
    this.goTo(leftAt, Math.abs(pages) === 1 ? pages : 0);
  }

  /** @param {number} side */
  async toEnd(side) {
    if (side > 0 && this.#viewer.screen.live.on) return;
    if (side > 0) await this.#viewer.refresh();
    this.goTo(side * Number.POSITIVE_INFINITY);
  }

  /** @param {number} at */
  centre(at) {
    this.goTo(at - this.#viewer.screen.widthS / 2);
  }

  /** Go to a time, or return why not. @param {string} text */
  goToTyped(text) {
    const { timeline, screen } = this.#viewer;
    const clock = this.#viewer.source.clock();
    const moments = clock.read(text, screen.leftAt + screen.widthS / 2);
    if (!moments.length)
      return `Type a time that the clock showed, such as ${clock.time(screen.leftAt)} or ${clock.day(screen.leftAt)} ${clock.time(screen.leftAt).slice(0, 5)}`;
    const at = moments.find((each) => each > timeline.startAt - 60 && each < timeline.endAt + 1);
    if (at === undefined)
      return `The signal runs from ${clock.full(timeline.startAt)} to ${clock.full(timeline.endAt)}`;
    this.centre(at);
    return "";
  }

  /**
   * @param {number} leftAt
   * @param {number} [direction]
   */
  goTo(leftAt, direction) {
    if (!this.#viewer.timeline.stretches.length) return;
    this.#viewer.clearMeasure();
    this.#viewer.screen.goTo(leftAt, direction);
  }

  /** Bring a moment into view, unless it is. @param {number} at */
  reveal(at) {
    const { leftAt, widthS } = this.#viewer.screen;
    if (at < leftAt || at > leftAt + widthS) this.centre(at);
  }
}
