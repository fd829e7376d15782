// @ts-check
// EEG paper: labels, a ruler, markers, and strips of canvas that slide past. Live signal is drawn once, and then only moved.

import { h, refill } from "../dom.js";
import { colourOf, drawTraces, packed } from "./ink.js";
import { layOut, levelOf } from "./rows.js";
import { Ruler } from "./ruler.js";

/** @import { Clock } from "../clock.js" */
/** @import { Pen } from "./ink.js" */
/** @import { PlacedRow } from "./rows.js" */
/** @import { Block, Marker, Row } from "./types.js" */

/**
 * @typedef {object} Look
 * @property {Row[]} rows
 * @property {Set<string>} used The keys of those that the model reads.
 * @property {number} mostRows
 * @property {number} widthS
 * @property {(rowPx: number) => number} gain Gives the microvolts from one row to the next.
 * @property {boolean} clipped
 * @property {boolean} centred Whether each trace has its mean taken off.
 * @property {Clock} clock
 */

const STRIP_PX = 256;
const LABEL_PX = 11;
const CLIPPED_ROWS = 1.5;
const TICKS_APART_PX = 76;
/** Browsers refuse much taller canvases. */
const TALLEST_PX = 16_000;

export class Paper {
  /** @type {HTMLElement} */ sheet = h("div", { class: "sheet" });
  /** @type {HTMLElement} */ overlay = h("div", { class: "overlay" });
  /** @type {HTMLElement} */ #labels = h("ol", { class: "labels" });
  #ruler = new Ruler();
  /** @type {HTMLElement} */ #bar = h("div", { class: "scale" });
  /** @type {HTMLElement} */ scroller = h(
    "div",
    { class: "rows", tabindex: 0, role: "img", "aria-label": "EEG traces" },
    this.#labels,
    h("div", { class: "paper" }, this.sheet, this.overlay),
  );
  /** @type {HTMLElement} */ element = h("div", { class: "eeg" }, this.#ruler.element, this.scroller, this.#bar);
  leftAt = 0;
  pxPerS = 1;
  rowPx = 1;
  /** @type {PlacedRow[]} */ rows = [];
  /** @type {Block[]} */ #blocks = [];
  /** @type {Marker[]} */ #markers = [];
  /** @type {Pen[]} */ #pens = [];
  /** @type {Map<number, {canvas: HTMLCanvasElement, ticks: HTMLElement}>} */ #strips = new Map();
  /** @type {Look | null} */ #look = null;
  /** @type {ImageData | null} */ #image = null;
  /** Those of strips that have gone, which are cheaper than new ones. @type {HTMLCanvasElement[]} */ #spare = [];
  #originAt = 0;
  #heightPx = 0;
  #uvPerRow = 1;
  #density = 1;
  #ground = { surface: 0, line: 0 };

  /** @param {number} leastDensity Pixels of canvas for one of the page; a printer wants more than a screen has. */
  constructor(leastDensity = 1) {
    this.leastDensity = leastDensity;
  }

  get widthPx() {
    return this.sheet.clientWidth;
  }

  /**
   * Draw everything afresh.
   * @param {Block[]} blocks
   * @param {number} leftAt
   * @param {Look} look
   */
  draw(blocks, leftAt, look) {
    const { rows, rowPx, heightPx } = layOut(look.rows, this.scroller.clientHeight, look.mostRows);
    const { widthPx } = this;
    this.sheet.style.height = `${heightPx}px`;
    [this.#blocks, this.#look, this.#originAt, this.#heightPx] = [blocks, look, leftAt, heightPx];
    [this.rows, this.rowPx, this.pxPerS, this.#uvPerRow] = [rows, rowPx, widthPx / look.widthS, look.gain(rowPx)];
    this.#density = Math.min(Math.max(devicePixelRatio, this.leastDensity), TALLEST_PX / heightPx);
    const [surface, line, ...inks] = ["surface", "line", "trace-0", "trace-1", "trace-2", "trace-3"].map((name) =>
      colourOf(this.element, name),
    );
    this.#ground = { surface: packed(surface), line: packed(line) };
    this.#pens = rows.map((row) => ({
      key: row.key,
      y: row.y * this.#density,
      levelUv: (look.centred && levelOf(row, blocks)) || 0,
      // A hue for each shaft, and where traces run into each other, a tone for each row.
      colour: inks[2 * (row.band % 2) + (rowPx < 16 ? row.place % 2 : 0)],
    }));
    this.#drawLabels(look.used);
    this.#drawBar(look.widthS);
    for (const index of this.#strips.keys()) this.#discard(index);
    this.slideTo(leftAt);
  }

  /** Draw the last of some blocks, which follows those drawn before. @param {Block[]} blocks */
  extend(blocks) {
    const { startAt, endAt, page } = blocks[blocks.length - 1];
    this.#blocks = blocks;
    const [fromPx, toPx] = [startAt - 2 * page.step_s, endAt].map((at) => (at - this.#originAt) * this.pxPerS);
    for (const index of this.#strips.keys()) this.#paint(index, fromPx - index * STRIP_PX, toPx - index * STRIP_PX + 1);
  }

  /** @param {number} leftAt */
  slideTo(leftAt) {
    this.leftAt = leftAt;
    if (!this.#look) return;
    const leftPx = Math.round((leftAt - this.#originAt) * this.pxPerS * devicePixelRatio) / devicePixelRatio;
    const [first, last] = [leftPx, leftPx + this.pxPerS * this.#look.widthS - 1].map((x) => Math.floor(x / STRIP_PX));
    for (const index of this.#strips.keys()) if (index < first - 1 || index > last) this.#discard(index);
    for (let index = first; index <= last; index++)
      if (!this.#strips.has(index)) this.#addStrip(index, this.#look.clock);
    for (const [index, { canvas, ticks }] of this.#strips) {
      canvas.style.transform = ticks.style.transform = `translateX(${index * STRIP_PX - leftPx}px)`;
    }
    this.#placeMarkers();
  }

  /** @param {Marker[]} markers */
  mark(markers) {
    this.#markers = markers;
    const looks = markers.map(({ kind, text, handle }) => ({ kind, text, handle }));
    refill(this.overlay, looks, () =>
      looks.map(({ kind, text, handle }) => h("div", { class: kind, "data-handle": handle }, h("span", {}, text))),
    );
    this.#placeMarkers();
  }

  /** Return the moment and the row under a pointer. @param {{clientX: number, clientY: number}} pointer */
  pointedAt({ clientX, clientY }) {
    const { left, top, width } = this.sheet.getBoundingClientRect();
    const away = (/** @type {PlacedRow} */ row) => Math.abs(row.y + top - clientY);
    const row = this.rows.length ? this.rows.reduce((best, other) => (away(other) < away(best) ? other : best)) : null;
    return { at: this.leftAt + Math.max(0, Math.min(clientX - left, width)) / this.pxPerS, row };
  }

  #placeMarkers() {
    const widthPx = this.pxPerS * (this.#look?.widthS ?? 0);
    this.#markers.forEach(({ at }, index) => {
      const x = (at - this.leftAt) * this.pxPerS;
      const element = /** @type {HTMLElement} */ (this.overlay.children[index]);
      element.hidden = !(x >= -1 && x <= widthPx + 1);
      if (element.hidden) return;
      element.style.transform = `translateX(${Math.round(Math.max(1, Math.min(x, widthPx - 1)))}px)`;
      element.classList.toggle("late", x > widthPx - 80);
    });
  }

  /** Where there is no room for every label, each shaft has its first and then every second or third. @param {Set<string>} used */
  #drawLabels(used) {
    const every = Math.ceil(LABEL_PX / this.rowPx);
    this.element.style.setProperty("--row", `${this.rowPx}px`);
    refill(this.#labels, [this.rows.map((row) => [row.key, row.y]), [...used]], () =>
      this.rows.map((row, at) => {
        const crowded = row.place % every || (row.place && (this.rows[at + every - 1] ?? row).band !== row.band);
        const classes = [row.band % 2 && "odd", used.has(row.key) && "used", crowded && "crowded"].filter(Boolean);
        const item = h("li", { class: classes.join(" "), title: row.label }, h("bdi", {}, row.label));
        item.style.top = `${row.y - this.rowPx / 2}px`;
        return item;
      }),
    );
  }

  /** @param {number} widthS */
  #drawBar(widthS) {
    const rows = this.rowPx > 48 ? 0.2 : this.rowPx > 24 ? 0.5 : this.rowPx > 12 ? 1 : 2;
    const lengthS = widthS < 5 ? 0.2 : 1;
    const size = `width: ${lengthS * this.pxPerS}px; height: ${rows * this.rowPx}px`;
    const [amplitude, length] = [`${+(rows * this.#uvPerRow).toFixed(2)} µV`, `${lengthS} s`];
    refill(this.#bar, [size, amplitude, length], () => [amplitude, h("i", { style: size }), length]);
  }

  /**
   * @param {number} index
   * @param {Clock} clock
   */
  #addStrip(index, clock) {
    const [width, height] = [STRIP_PX, this.#heightPx].map((size) => Math.max(1, Math.round(size * this.#density)));
    const canvas = this.#spare.pop() ?? this.sheet.appendChild(h("canvas"));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.hidden = false;
    Object.assign(canvas.style, { width: `${STRIP_PX}px`, height: `${this.#heightPx}px` });
    const [fromAt, toAt] = [index, index + 1].map((edge) => this.#originAt + (edge * STRIP_PX) / this.pxPerS);
    const ticks = h("div");
    for (const { at, text } of clock.ticks(fromAt, toAt, TICKS_APART_PX / this.pxPerS)) {
      ticks.append(this.#ruler.tick(text, `${Math.floor((at - fromAt) * this.pxPerS)}px`));
    }
    this.#strips.set(index, { canvas, ticks });
    this.#paint(index, 0, STRIP_PX);
    this.#ruler.element.append(ticks);
  }

  /**
   * @param {number} index
   * @param {number} fromPx
   * @param {number} toPx
   */
  #paint(index, fromPx, toPx) {
    const canvas = this.#strips.get(index)?.canvas;
    if (!canvas) return;
    const across = canvas.width / STRIP_PX;
    const [from, to] = [Math.max(0, Math.floor(fromPx * across)), Math.min(canvas.width, Math.ceil(toPx * across))];
    if (to <= from) return;
    const pxPerS = this.pxPerS * across;
    const leftAt = this.#originAt + (index * canvas.width + from) / pxPerS;
    const rightAt = leftAt + (to - from) / pxPerS;
    if (this.#image?.width !== to - from || this.#image.height !== canvas.height) {
      this.#image = new ImageData(to - from, canvas.height);
    }
    const image = this.#image;
    const words = new Uint32Array(image.data.buffer).fill(this.#ground.surface);
    for (let second = Math.ceil(leftAt); second < rightAt; second++) {
      const column = Math.floor((second - leftAt) * pxPerS);
      for (let at = column; at < words.length; at += image.width) words[at] = this.#ground.line;
    }
    const rowPx = this.rowPx * this.#density;
    const reachPx = this.#look?.clipped ? CLIPPED_ROWS * rowPx : canvas.height;
    const scale = {
      leftAt,
      pxPerS,
      pxPerUv: rowPx / this.#uvPerRow,
      reachPx,
      linePx: Math.max(1, 0.7 * this.#density),
    };
    const near = this.#blocks.filter(({ startAt, endAt }) => endAt > leftAt - 0.5 && startAt < rightAt + 0.5);
    drawTraces(image, this.#pens, near, scale);
    canvas.getContext("2d", { alpha: false })?.putImageData(image, from, 0);
  }

  /** @param {number} index */
  #discard(index) {
    const strip = this.#strips.get(index);
    if (!strip) return;
    strip.canvas.hidden = true;
    this.#spare.push(strip.canvas);
    strip.ticks.remove();
    this.#strips.delete(index);
  }
}
