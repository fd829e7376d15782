// @ts-check
// The banner has room for a few alerts. The rest are counted and named in a line that cannot be scrolled away.

import { fill, h, setText } from "./dom.js";
import { count, some } from "./format.js";
import { changed, mayBeSeizure } from "./state.js";

/** @typedef {{stream: string | null, escalations: string[]}} Alert */

const MOST_ROWS = 50;
const small = matchMedia("(max-width: 900px), (max-height: 600px)");

export class Overflow {
  #open = false;
  #text = h("p");
  #button = h("button", {
    onclick: () => {
      this.#open = !this.#open;
      changed();
    },
  });
  #element;

  /** @param {HTMLElement} element */
  constructor(element) {
    this.#element = fill(element, this.#text, this.#button);
  }

  /** Return the alerts that get a row, and tell of the others. @param {Alert[]} waiting The most urgent first. */
  split(waiting) {
    const room = small.matches ? 2 : 3;
    const rest = waiting.slice(room);
    this.#open &&= rest.length > 0;
    this.#element.hidden = !rest.length;
    const seizures = rest.filter(mayBeSeizure).length;
    const unanswered = rest.filter((alert) => alert.escalations.includes("unanswered")).length;
    const kinds = [
      seizures && count(seizures, "seizure"),
      rest.length - seizures && count(rest.length - seizures, "fault"),
    ];
    const beds = some([...new Set(rest.map((alert) => alert.stream ?? "Service"))], 8);
    const told = `${rest.length} more: ${[...kinds, unanswered && `${unanswered} unanswered`].filter(Boolean).join(", ")}. ${beds}`;
    const listed = waiting.length > MOST_ROWS ? `The first ${MOST_ROWS} of ` : "";
    setText(this.#text, this.#open ? `${listed}${waiting.length} alerts wait; the list scrolls` : told);
    setText(this.#button, this.#open ? "Show fewer" : "Show all");
    this.#element.classList.toggle("seizure", seizures > 0);
    return waiting.slice(0, this.#open ? MOST_ROWS : room);
  }
}
