// @ts-check
// A row of times. One that an edge cuts is not shown, since "00:00:4" would be misread.

import { h } from "../dom.js";

export class Ruler {
  /** @type {HTMLElement} */ element = h("div", { class: "ruler" });
  #edges = new IntersectionObserver(
    (seen) => {
      for (const { target, intersectionRatio } of seen) target.classList.toggle("cut", intersectionRatio < 0.99);
    },
    { root: this.element, rootMargin: "100% 0px", threshold: 0.99 },
  );

  /**
   * Return a time, to be put anywhere inside the ruler.
   * @param {string} text
   * @param {string} left A CSS length.
   * @returns {HTMLElement}
   */
  tick(text, left) {
    const tick = h("span", {}, text);
    tick.style.left = left;
    this.#edges.observe(tick);
    return tick;
  }
}
