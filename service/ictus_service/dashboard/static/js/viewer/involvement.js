// @ts-check
// The order in which channels became involved, as a picture of channels against time.

import { fill, h, panel } from "../dom.js";
import { colourOf, packed, shade } from "./ink.js";
import { Ruler } from "./ruler.js";

/** @import { Clock } from "../clock.js" */
/** @import { Involvement } from "./types.js" */

const FULL_DB = 30;
const TALLEST_PX = 300;
const LABEL_PX = 12;

/** Return the channels that changed most, the greatest change first. @type {(found: Involvement, count: number) => string[]} */
export function changedMost({ channels, rise_db: rises }, count) {
  const sums = rises.map((row) => row.reduce((/** @type {number} */ sum, db) => sum + Math.max(0, db ?? 0) ** 2, 0));
  const order = [...channels.keys()].sort((a, b) => sums[b] - sums[a]);
  return order.slice(0, count).map((at) => channels[at]);
}

export class InvolvementPanel {
  /** @type {HTMLElement} */
  #content = h("div", { class: "involvement" });
  /** @type {HTMLElement} */
  element = panel(
    "Order of involvement",
    null,
    this.#content,
    h(
      "p",
      { class: "muted small" },
      "An aid to reading, not a localisation. It shows where power rose, among these contacts only.",
    ),
  );

  /** @param {string} text */
  say(text) {
    fill(this.#content, h("p", { class: "muted" }, text));
  }

  /**
   * @param {Involvement} found
   * @param {{startAt: number, clock: Clock, onPick: (at: number) => void}} place
   */
  show(found, { startAt, clock, onPick }) {
    const { channels, rise_db: rises, involved_s: involved, step_s: stepS } = found;
    const order = [...channels.keys()].sort((a, b) => (involved[a] ?? 1e15) - (involved[b] ?? 1e15));
    const [steps, rowPx] = [rises[0].length, Math.min(16, TALLEST_PX / order.length)];
    const stops = ["page", "plot-ictal", "plot-score"].map((name) => colourOf(this.element, name));
    const image = new ImageData(steps, order.length);
    const words = new Uint32Array(image.data.buffer);
    order.forEach((channel, row) => {
      words.set(
        rises[channel].map((db) => shade(stops, ((db ?? 0) - 3) / (FULL_DB - 3))),
        row * steps,
      );
      const fromS = involved[channel];
      if (fromS !== null)
        words[row * steps + Math.round((fromS - found.start_s) / stepS)] = packed(colourOf(this.element, "alarm"));
    });
    const onclick = (/** @type {MouseEvent} */ click) =>
      onPick(startAt + (click.offsetX / canvas.clientWidth) * steps * stepS);
    const onpointermove = (/** @type {MouseEvent} */ move) => {
      canvas.title = channels[order[Math.floor(move.offsetY / rowPx)]] ?? "";
    };
    const size = { width: steps, height: order.length, style: `height: ${rowPx * order.length}px` };
    const canvas = h("canvas", {
      ...size,
      role: "img",
      "aria-label": "Rise in power, channels against time",
      onclick,
      onpointermove,
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    const every = Math.ceil(LABEL_PX / rowPx);
    const labels = order.map(
      (channel, row) => row % every === 0 && h("li", { style: `top: ${(row + 0.5) * rowPx}px` }, channels[channel]),
    );
    const ruler = new Ruler();
    const ticks = clock
      .ticks(startAt, startAt + steps * stepS, (steps * stepS) / 3)
      .map(({ at, text }) => ruler.tick(text, `${(100 * (at - startAt)) / (steps * stepS)}%`));
    fill(
      this.#content,
      h(
        "div",
        { class: "picture" },
        h("ol", {}, labels.filter(Boolean)),
        h("div", {}, canvas, fill(ruler.element, ticks)),
      ),
      h(
        "p",
        { class: "first" },
        summary(found, order, (atS) => clock.time(startAt + atS - found.start_s, 1)),
      ),
      h(
        "p",
        { class: "muted small" },
        `Shade: the rise over ${found.background_s ? "the time before" : "each channel's quietest second, since no time before is recorded"}, up to ${FULL_DB} dB. Red: from when it lasted.`,
      ),
    );
  }
}

/**
 * @param {Involvement} found
 * @param {number[]} order
 * @param {(atS: number) => string} time
 */
function summary({ channels, involved_s: involved }, order, time) {
  const risen = order.filter((channel) => involved[channel] !== null);
  if (!risen.length) return "No channel's power rose for long.";
  const firstS = Number(involved[risen[0]]);
  const named = risen.slice(0, 6).map((channel) => {
    const laterS = Number(involved[channel]) - firstS;
    return channels[channel] + (laterS ? ` (+${+laterS.toFixed(2)}\u00a0s)` : "");
  });
  return `From ${time(firstS)}: ${named.join(", ")}. ${risen.length} of ${channels.length} channels rose.`;
}
