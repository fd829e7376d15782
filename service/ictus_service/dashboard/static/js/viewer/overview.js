// @ts-check
// Trends over hours on one axis: the spectrogram, the probability, and the events and unmonitored time.

import { coalesced } from "../api.js";
import { field, fill, h, options, setText } from "../dom.js";
import { duration } from "../format.js";
import { legend } from "../plots/chart.js";
import { colourOf, packed, shade } from "./ink.js";
import { quantile } from "./rows.js";
import { Ruler } from "./ruler.js";
import { reasonOf } from "./source.js";
import { clamp } from "./timeline.js";
import { unmonitoredReason } from "./words.js";

/** @import { Source } from "./source.js" */
/** @import { Timeline } from "./timeline.js" */
/** @import { Happening, Trends } from "./types.js" */

const LONGEST_S = 31 * 86_400;
const SPANS = [
  ...[600, 3600, 21_600, 43_200, 86_400, 259_200].map((each) => [each, duration(each)]),
  [LONGEST_S, "All"],
];
/** The top and the height of each, in the pixels that the style sheet gives the canvas. */
const LANES = { events: [0, 12], spectrogram: [14, 64], probability: [82, 30] };
const MARKS_LANE = [6, 6];
const HEIGHT_PX = 112;
const SNAP_PX = 5;
/** From dark blue through teal to pale yellow: lightness rises evenly, and red stays free for seizures. */
const HEAT = [
  [13, 17, 48],
  [36, 62, 130],
  [30, 130, 140],
  [110, 195, 120],
  [250, 245, 170],
];

export class Overview {
  /** @type {HTMLCanvasElement} */ #canvas = h("canvas", {
    role: "img",
    "aria-label": "Spectrogram, probability and events",
  });
  /** @type {HTMLElement} */ #window = h("div", { class: "window" });
  #ruler = new Ruler();
  /** @type {HTMLElement} */ #burden = h("p", { class: "burden" });
  /** @type {HTMLSelectElement} */ #span = h("select", { onchange: () => this.#refresh() }, options(SPANS));
  /** @type {Trends | null} */ #trends = null;
  /** @type {{timeline: Timeline, key: string} | null} */ #asked = null;
  #shown = { leftAt: 0, widthS: 0 };
  #fromAt = 0;
  #toAt = 0;
  #source;
  #timeline;

  /**
   * @param {Source} source
   * @param {() => Timeline} timeline
   * @param {(at: number, event: Happening | undefined) => void} onPick
   */
  constructor(source, timeline, onPick) {
    this.#source = source;
    this.#timeline = timeline;
    this.#span.value = "86400";
    const key = legend([
      ["seizure", "Seizure"],
      ["rejected", "Rejected"],
      ["onset", "Mark"],
      ["paused", "Paused"],
      ["unmonitored", "Unmonitored"],
    ]);
    const names = ["Events", "110 Hz", "16 Hz", "1 Hz", "Probability"].map((text) => h("li", {}, text));
    const plot = h("div", { class: "plot" }, this.#canvas, this.#window, this.#ruler.element);
    /** @type {HTMLElement} */
    this.element = h(
      "section",
      { class: "overview", "aria-label": "Trends" },
      h("div", { class: "lanes" }, h("ul", { "aria-hidden": "true" }, names), plot),
      h("div", { class: "line" }, field("Trends over", this.#span), key, this.#burden),
    );
    this.#canvas.onclick = (click) => onPick(...this.#pointedAt(click));
    this.#canvas.onpointermove = (move) => {
      const [at] = this.#pointedAt(move);
      const span = timeline().unmonitored.find((each) => each.start_at <= at && at < each.end_at);
      this.#canvas.title = source.clock().full(at) + (span ? `: ${unmonitoredReason(span.reason)}` : "");
    };
  }

  /**
   * Frame the page that the EEG shows, and move along if that has left the span.
   * @param {number} leftAt
   * @param {number} widthS
   */
  frame(leftAt, widthS) {
    this.#shown = { leftAt, widthS };
    const [fromAt, toAt] = this.#wanted();
    const outside = leftAt + widthS < this.#fromAt || leftAt > this.#toAt;
    if (outside && (fromAt !== this.#fromAt || toAt !== this.#toAt)) this.#refresh();
    const [left, right] = [leftAt, leftAt + widthS].map((at) => 100 * clamp(this.#share(at), 0, 1));
    Object.assign(this.#window.style, { left: `${left}%`, width: `${right - left}%` });
  }

  /** Follow a new timeline, size, theme or zone. */
  update() {
    return this.#refresh();
  }

  #refresh = coalesced(async () => {
    const points = Math.min(this.#canvas.clientWidth, 2000);
    if (!points || !this.#timeline().stretches.length) return;
    const [fromAt, toAt] = this.#wanted();
    try {
      const [timeline, query] = [this.#timeline(), { start_at: fromAt, duration_s: toAt - fromAt, points }];
      const same = this.#asked?.timeline === timeline && this.#asked.key === JSON.stringify(query);
      const trends = same && this.#trends ? this.#trends : await this.#source.trends(query);
      this.#asked = { timeline, key: JSON.stringify(query) };
      const judged = `Alarm on for ${duration(trends.seizure_s)} of ${duration(trends.judged_s)} judged`;
      setText(this.#burden, trends.judged_s ? judged : "Nothing was judged in this time");
      this.#trends = trends;
    } catch (error) {
      setText(this.#burden, reasonOf(error));
    }
    [this.#fromAt, this.#toAt] = [fromAt, toAt];
    this.#draw();
    this.frame(this.#shown.leftAt, this.#shown.widthS);
  });

  /** Return the span to show: the present one while it holds the page, and never more than there is. */
  #wanted() {
    const { startAt, endAt, unmonitored } = this.#timeline();
    // A signal that is lost goes on being unmonitored time. One that has ended is simply over.
    const lastAt = Math.max(endAt, startAt + 1, unmonitored.findLast((each) => each.reason !== "ended")?.end_at ?? 0);
    const lengthS = Math.min(Number(this.#span.value), lastAt - startAt);
    const { leftAt, widthS } = this.#shown;
    const holds =
      Math.abs(this.#toAt - this.#fromAt - lengthS) < 1 && leftAt >= this.#fromAt && leftAt + widthS < this.#toAt;
    const fromAt = clamp(holds ? this.#fromAt : leftAt - lengthS / 2, startAt, lastAt - lengthS);
    return [fromAt, fromAt + Math.max(1, lengthS)];
  }

  /** @param {number} at */
  #share(at) {
    return (at - this.#fromAt) / (this.#toAt - this.#fromAt || 1);
  }

  /**
   * @param {MouseEvent} pointer
   * @returns {[number, Happening | undefined]}
   */
  #pointedAt({ clientX, offsetY }) {
    const { left, width } = this.#canvas.getBoundingClientRect();
    const [timeline, perPxS] = [this.#timeline(), (this.#toAt - this.#fromAt) / width];
    const at = this.#fromAt + (clientX - left) * perPxS;
    // Over hours a pixel is minutes, so a click near a seizure means that seizure.
    const snaps = offsetY < LANES.spectrogram[0] || SNAP_PX * perPxS > this.#shown.widthS;
    const away = (/** @type {Happening} */ event) =>
      Math.max(timeline.onsetAt(event) - at, at - timeline.endsAt(event));
    const near = timeline.leaders.filter((event) => snaps && away(event) < SNAP_PX * perPxS);
    return [at, near.sort((a, b) => away(a) - away(b))[0]];
  }

  #draw() {
    const [canvas, timeline, width] = [this.#canvas, this.#timeline(), this.#canvas.clientWidth];
    Object.assign(canvas, { width: width * devicePixelRatio, height: HEIGHT_PX * devicePixelRatio });
    const context = canvas.getContext("2d");
    if (!context || !width) return;
    context.scale(devicePixelRatio, devicePixelRatio);
    const css = (/** @type {string} */ name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);
    /** @type {(colour: string, fromAt: number, toAt: number, lane: number[], leastPx?: number) => void} */
    const bar = (colour, fromAt, toAt, [top, height], leastPx = 1) => {
      const [left, right] = [fromAt, toAt].map((at) => width * this.#share(at));
      context.fillStyle = colour;
      context.fillRect(left, top, Math.max(leastPx, right - left), height);
    };
    for (const lane of Object.values(LANES)) bar(css("page"), this.#fromAt, this.#toAt, lane);
    for (const { start_at: fromAt, end_at: toAt, reason } of timeline.unmonitored) {
      const colour = css(reason === "paused" ? "plot-paused" : "plot-unmonitored");
      for (const lane of [LANES.events, LANES.probability]) bar(colour, fromAt, toAt, lane);
    }
    if (this.#trends) {
      const { start_at: startAt, step_s: stepS, p_ictal: probabilities } = this.#trends;
      const [left, right] = [startAt, startAt + stepS * probabilities.length].map((at) => width * this.#share(at));
      const [[top, height], colour] = [LANES.probability, css("plot-ictal")];
      context.imageSmoothingEnabled = false;
      const picture = spectrogram(this.#trends, packed(colourOf(canvas, "page")));
      context.drawImage(picture, left, LANES.spectrogram[0], right - left, LANES.spectrogram[1]);
      probabilities.forEach((value, step) => {
        const tall = value === null ? 0 : Math.max(1, value * height);
        bar(colour, startAt + step * stepS, startAt + (step + 1.2) * stepS, [top + height - tall, tall]);
      });
    }
    for (const event of timeline.leaders.filter((each) => each.alarm_s !== null)) {
      const [fromAt, toAt] = [event.alarm_s, event.alarm_end_s].map((atS) => timeline.at(event.run_id, Number(atS)));
      const untilAt = event.alarm_end_s === null ? timeline.endAt : toAt;
      bar(css(event.verdict === "rejected" ? "edge" : "alarm"), fromAt, untilAt, LANES.events, 3);
    }
    for (const mark of timeline.events.filter((each) => each.kind === "mark")) {
      const colour = css(mark.verdict === "rejected" ? "edge" : "plot-onset");
      bar(colour, timeline.onsetAt(mark), timeline.endsAt(mark), MARKS_LANE, 3);
    }
    const ticks = this.#source.clock().ticks(this.#fromAt, this.#toAt, (80 * (this.#toAt - this.#fromAt)) / width);
    fill(
      this.#ruler.element,
      ticks.map(({ at, text }) => this.#ruler.tick(text, `${100 * this.#share(at)}%`)),
    );
  }
}

/**
 * Return a canvas with a pixel for each step and band. Power is times frequency, or the slow bands would outshine all.
 * @param {Trends} trends
 * @param {number} nothing The colour of no signal.
 */
function spectrogram({ power_db: steps, edges_hz: edges }, nothing) {
  const tilts = edges.slice(1).map((edge, band) => 10 * Math.log10((edge + edges[band]) / 2));
  const levels = steps.map((bands) => bands.map((db, band) => (db === null ? null : db + tilts[band])));
  const known = levels.flat().filter((level) => level !== null);
  const sample = known.filter((_, at) => at % 7 === 0);
  const highest = known.reduce((most, level) => Math.max(most, level), Number.NEGATIVE_INFINITY);
  const least = Math.max(quantile(sample, 0.1), quantile(sample, 0.5) - 12);
  // At least 25 dB, so that a calm hour looks calm; at most 40, so that one artefact does not darken the rest.
  const range = clamp(highest - least, 25, 40);
  const image = new ImageData(Math.max(1, steps.length), tilts.length);
  const words = new Uint32Array(image.data.buffer);
  const colours = Array.from({ length: 65 }, (_, at) => shade(HEAT, at / 64));
  levels.forEach((bands, step) => {
    bands.forEach((level, band) => {
      const colour = level === null ? nothing : colours[Math.round(64 * clamp((level - least) / range, 0, 1))];
      words[(tilts.length - 1 - band) * image.width + step] = colour;
    });
  });
  const canvas = h("canvas", { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}
