// @ts-check
// A still picture of one onset, for the report.

import { h } from "../dom.js";
import { changedMost } from "./involvement.js";
import { markersOf } from "./markers.js";
import { Paper } from "./paper.js";
import { Past } from "./past.js";
import { fittingGain, named } from "./rows.js";
import { reasonOf } from "./source.js";

/** @import { Settings } from "./settings.js" */
/** @import { Source } from "./source.js" */
/** @import { Timeline } from "./timeline.js" */
/** @import { Happening } from "./types.js" */

const WIDTH_S = 12;
const MOST_ROWS = 24;
const PRINT_DENSITY = 2;

/**
 * Add the picture and its caption to a figure that is on the page, or say why there is none.
 * @param {HTMLElement} figure
 * @param {Happening} event
 * @param {{source: Source, timeline: Timeline, settings: Settings}} parts
 */
export async function drawOnset(figure, event, { source, timeline, settings }) {
  const [paper, { view }] = [new Paper(PRINT_DENSITY), settings];
  const caption = h("figcaption", {}, "No signal is recorded here any more.");
  figure.append(paper.element, caption);
  const leftAt = Math.max(timeline.startAt, timeline.pageFor(event, WIDTH_S));
  try {
    const blocks = await new Past(source).blocks(timeline, {
      leftAt,
      widthS: WIDTH_S,
      points: PRINT_DENSITY * paper.widthPx,
      view,
    });
    if (!blocks.length) return paper.element.remove();
    const { rows: all, montage, notes } = blocks[blocks.length - 1].page;
    let rows = all;
    if (all.length > MOST_ROWS) {
      const found = await source
        .involvement({ ...view, run: event.run_id, onset_s: timeline.onsetS(event) })
        .catch((error) => !reasonOf(error));
      if (typeof found !== "boolean") rows = named(all, changedMost(found, MOST_ROWS));
    }
    const gain = (/** @type {number} */ rowPx) => fittingGain(rows, blocks, rowPx) ?? 100;
    const look = { rows, used: new Set(), mostRows: all.length, widthS: WIDTH_S, gain, clipped: true };
    paper.draw(blocks, leftAt, { ...look, centred: !view.highpass_hz, clock: source.clock() });
    paper.mark(markersOf(timeline, leftAt, WIDTH_S, null));
    const which = rows.length < all.length ? `; the ${rows.length} of ${all.length} channels that changed most` : "";
    caption.textContent = `${settings.describe(montage)}${which}. Negative is up. ${notes.join(" ")}`;
  } catch (error) {
    paper.element.remove();
    caption.textContent = `${reasonOf(error)}.`;
  }
}
