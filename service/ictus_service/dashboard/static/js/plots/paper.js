// EEG paper: strips of canvas that slide past.
//
// A plotting library redraws everything for each frame, which is too slow for 128 channels. Here each piece of signal
// is drawn once, and scrolling only moves the strips.

import { h } from "../dom.js";
import { clock } from "../format.js";
import { colour } from "./colours.js";

const STRIP_PX = 256;
/** Traces are centred as by an amplifier's time constant, so that a DC offset does not push them out of their rows. */
const TIME_CONSTANT_S = 1;
const MOST_ROWS_OF_SWING = 4;

export class Paper {
  /** The traces, and the ruler of times that slides with them. */
  sheet = h("div", { class: "sheet" });
  ruler = h("div", { class: "ruler" });
  #strips = new Map();
  #pens = [];
  #layout;

  /** Start afresh. `rows` are `{channel, used}`: an index into the traces, and whether the model reads it. */
  reset(layout = { rows: [], rowPx: 0, marginPx: 0, pxPerS: 1, uvPerRow: 1 }) {
    this.#layout = layout;
    this.#pens = [];
    for (const index of this.#strips.keys()) this.#discard(index);
    this.sheet.style.height = `${this.#heightPx}px`;
  }

  get #heightPx() {
    return this.#layout.rows.length * this.#layout.rowPx + 2 * this.#layout.marginPx;
  }

  /** Draw a traces document that follows those drawn before. */
  draw(traces) {
    const { rows, pxPerS } = this.#layout;
    const ink = { trace: new Map(), "trace-used": new Map() };
    rows.forEach((row, index) => this.#trace(traces, index, ink[row.used ? "trace-used" : "trace"]));
    for (let index = stripAt(traces.start_s * pxPerS); index <= stripAt(traces.end_s * pxPerS); index++) {
      this.#strip(index);
    }
    for (const [name, paths] of Object.entries(ink)) {
      for (const [index, path] of paths) {
        const { context } = this.#strip(index);
        context.strokeStyle = colour(name);
        context.stroke(path);
      }
    }
  }

  /** Slide the paper so that its left edge is at this time. */
  slideTo(leftS) {
    const leftPx = Math.round(leftS * this.#layout.pxPerS * devicePixelRatio) / devicePixelRatio;
    for (const [index, { canvas, ticks }] of this.#strips) {
      const x = index * STRIP_PX - leftPx;
      if (x < -2 * STRIP_PX) this.#discard(index);
      else canvas.style.transform = ticks.style.transform = `translateX(${x}px)`;
    }
  }

  /** Add one row's line to the paths of the strips. It visits each step's least and greatest value. */
  #trace(traces, rowIndex, paths) {
    const { rows, rowPx, marginPx, pxPerS, uvPerRow } = this.#layout;
    const [lows, highs] = [traces.min[rows[rowIndex].channel], traces.max[rows[rowIndex].channel]];
    const centre = marginPx + (rowIndex + 0.5) * rowPx;
    const pen = (this.#pens[rowIndex] ??= { x: -Infinity, y: null, level: null });
    const swing = MOST_ROWS_OF_SWING;
    const yOf = (uv) => centre + rowPx * Math.max(-swing, Math.min(swing, (uv - pen.level) / uvPerRow)); // negative is up
    const stepPx = traces.step_s * pxPerS;
    let penStrip = null;
    for (let step = 0; step < lows.length; step++) {
      if (lows[step] === null) continue;
      const x = (traces.start_s + step * traces.step_s) * pxPerS;
      const joined = x - pen.x < 1.5 * stepPx;
      if (!joined) pen.level = meanLevel(lows, highs, step, Math.ceil(TIME_CONSTANT_S / traces.step_s));
      pen.level += ((lows[step] + highs[step]) / 2 - pen.level) * Math.min(1, traces.step_s / TIME_CONSTANT_S);
      let [near, far] = [yOf(lows[step]), yOf(highs[step])];
      if (Math.abs(far - pen.y) < Math.abs(near - pen.y)) [near, far] = [far, near];
      const [fromX, fromY] = joined ? [pen.x, pen.y] : [x - 1, near];
      for (let index = stripAt(fromX); index <= stripAt(x); index++) {
        if (!paths.has(index)) paths.set(index, new Path2D());
        const [path, origin] = [paths.get(index), index * STRIP_PX];
        if (!joined || index !== penStrip) path.moveTo(fromX - origin, fromY);
        path.lineTo(x - origin, near);
        if (far !== near) path.lineTo(x - origin, far);
        penStrip = index;
      }
      Object.assign(pen, { x, y: far });
    }
  }

  #strip(index) {
    if (!this.#strips.has(index)) this.#strips.set(index, this.#newStrip(index));
    return this.#strips.get(index);
  }

  #newStrip(index) {
    const { pxPerS } = this.#layout;
    const heightPx = this.#heightPx;
    const scale = Math.min(devicePixelRatio, 16000 / heightPx); // browsers refuse much taller canvases
    const canvas = h("canvas", { width: Math.round(STRIP_PX * scale), height: Math.round(heightPx * scale) });
    Object.assign(canvas.style, { width: `${STRIP_PX}px`, height: `${heightPx}px` });
    const context = canvas.getContext("2d", { alpha: false });
    context.scale(canvas.width / STRIP_PX, scale);
    context.fillStyle = colour("surface");
    context.fillRect(0, 0, STRIP_PX, heightPx);
    context.fillStyle = colour("line");
    context.lineWidth = 1 / scale; // a wider line takes several times as long to draw
    const ticks = h("div");
    const labelEveryS = [1, 2, 5, 10, 30].find((stepS) => stepS * pxPerS > 60) ?? 60;
    const origin = index * STRIP_PX;
    for (let second = Math.max(0, Math.ceil(origin / pxPerS)); second * pxPerS < origin + STRIP_PX; second++) {
      const x = Math.floor(second * pxPerS - origin);
      context.fillRect(x, 0, 1, heightPx);
      if (second % labelEveryS === 0) ticks.appendChild(h("span", {}, clock(second))).style.left = `${x}px`;
    }
    this.sheet.append(canvas);
    this.ruler.append(ticks);
    return { canvas, context, ticks };
  }

  #discard(index) {
    const { canvas, ticks } = this.#strips.get(index);
    canvas.remove();
    ticks.remove();
    this.#strips.delete(index);
  }
}

const stripAt = (x) => Math.floor(x / STRIP_PX);

function meanLevel(lows, highs, first, count) {
  const middles = lows
    .slice(first, first + count)
    .flatMap((low, n) => (low === null ? [] : (low + highs[first + n]) / 2));
  return middles.reduce((sum, value) => sum + value) / middles.length;
}
