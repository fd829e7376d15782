// @ts-check
// What the viewer works out on request: the order of involvement, the channels that changed most, and measurements.

import { coalesced } from "../api.js";
import { setText } from "../dom.js";
import { changedMost, InvolvementPanel } from "./involvement.js";
import { MEASURED_POINTS, measure } from "./measure.js";
import { reasonOf } from "./source.js";

/** @import { Involvement, Row } from "./types.js" */
/** @import { Viewer } from "./viewer.js" */

const MOST_CHANGED = 16;
/** The service looks this far beyond an onset. */
const AFTER_S = 30;

export class Insight {
  panel = new InvolvementPanel();
  /** The labels of the channels that changed most, once that is known. @type {string[] | null} */
  changed = null;
  /** @type {{found: Involvement, runId: string} | null} */
  #latest = null;
  #key = "";
  #viewer;

  /** @param {Viewer} viewer */
  constructor(viewer) {
    this.#viewer = viewer;
    this.panel.element.hidden = true;
  }

  /** Follow the event that is open. With none, the change is that from the page's start on, when it was asked for. */
  update = coalesced(async () => {
    const { review, settings, source, timeline, screen } = this.#viewer;
    this.panel.element.hidden = !review.onset;
    const here = settings.get("channels") === "changed" && timeline.locate(screen.leftAt);
    const onset = review.onset ?? (here && { runId: here.runId, onsetS: here.streamS });
    if (!onset) return;
    const query = { ...settings.view, run: onset.runId, onset_s: onset.onsetS };
    const reachAt = Math.min(timeline.endAt, timeline.at(onset.runId, onset.onsetS + AFTER_S));
    const key = JSON.stringify([query, Math.floor(reachAt)]);
    if (key === this.#key) return;
    if (!this.#key || JSON.stringify(JSON.parse(this.#key)[0]) !== JSON.stringify(query)) {
      this.#latest = null;
      this.panel.say("Working it out…");
    }
    this.#key = key;
    try {
      const found = await source.involvement(query);
      this.#latest = { found, runId: onset.runId };
      this.changed = changedMost(found, Math.min(MOST_CHANGED, Math.ceil(found.channels.length / 3)));
      this.redraw();
    } catch (error) {
      [this.#latest, this.changed, this.#key] = [null, null, ""];
      this.panel.say(reasonOf(error));
    }
    if (settings.get("channels") !== "changed") return;
    screen.refit();
    screen.redraw();
  });

  redraw() {
    if (!this.#latest) return;
    const [{ found, runId }, viewer] = [this.#latest, this.#viewer];
    const startAt = viewer.timeline.at(runId, found.start_s);
    this.panel.show(found, { startAt, clock: viewer.source.clock(), onPick: (at) => viewer.pager.centre(at) });
  }

  /**
   * Measure a piece of a trace from its samples, which the screen has thinned out.
   * @param {Row} row
   * @param {number} fromAt
   * @param {number} toAt
   */
  async measure(row, fromAt, toAt) {
    const { timeline, source, settings, screen, toolbar } = this.#viewer;
    const [piece] = timeline.within(fromAt, toAt);
    const parts = [`${row.label}: ${(toAt - fromAt).toFixed(2)} s`];
    setText(toolbar.readout, parts[0]);
    try {
      if (!piece) return;
      const span = {
        run: piece.runId,
        start_s: Math.max(0, piece.startS),
        duration_s: Math.min(piece.endS - piece.startS, screen.widthS),
      };
      const place = screen.rows.findIndex((each) => each.key === row.key);
      const { swingUv, frequencyHz } = measure(
        await source.page({ ...settings.view, ...span, row: place, points: MEASURED_POINTS }),
      );
      if (swingUv !== null) parts.push(`${swingUv.toFixed(swingUv < 10 ? 1 : 0)}${row.eeg ? " µV" : ""} peak to peak`);
      if (frequencyHz !== null) parts.push(`mainly ${frequencyHz.toFixed(1)} Hz`);
    } catch (error) {
      parts.push(reasonOf(error));
    }
    if (this.#viewer.pointer.isFraming) setText(toolbar.readout, parts.join(", "));
  }
}
