// Probabilities over time, drawn by uPlot: small on a tile, or large with axes.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { h } from "../dom.js";
import { duration } from "../format.js";
import { on } from "../state.js";
import { colour } from "./colours.js";

const paint = (name) => () => colour(name);
const FONT = "12px system-ui, sans-serif";
const TICKS_S = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

/** By the field of a point that each shows. `alarm` is 0 or 1 for an epoch, and a share of the time in a trend. */
const SERIES = {
  alarm: { fill: paint("plot-alarm"), width: 0, paths: uPlot.paths.stepped({ align: -1 }) },
  p_ictal: { stroke: paint("plot-ictal"), fill: paint("plot-ictal-fill"), width: 1.5 },
  p_early: { stroke: paint("plot-early"), width: 1.5, dash: [2, 3] },
  score: { stroke: paint("plot-score"), width: 1.5 },
};

export class Chart {
  #plot = null;
  #view = { points: [], widthS: 1, threshold: null, marksS: [] };
  #key = "";
  #fields;

  /** `fields` chooses among the series. The chart fills its `element`, and lives until `signal` aborts. */
  constructor({ fields, label, axes, signal }) {
    this.element = h("div", { class: axes ? "chart" : "chart small", role: "img", "aria-label": label });
    this.#fields = fields;
    const observer = new ResizeObserver(
      ([
        {
          contentRect: { width, height },
        },
      ]) => {
        if (!width) return;
        if (this.#plot) this.#plot.setSize({ width, height });
        else this.#plot = new uPlot({ width, height, ...this.#options(axes) }, this.#data(), this.element);
      },
    );
    observer.observe(this.element);
    on("theme", () => this.#plot?.redraw(), signal);
    signal.addEventListener("abort", () => {
      observer.disconnect();
      this.#plot?.destroy();
    });
  }

  /** Show the `widthS` seconds up to the last of `points`, against `threshold`, with onsets at `marksS`. */
  show({ points, widthS, threshold, marksS = [] }) {
    const key = JSON.stringify([points.length, points.at(-1), widthS, threshold, marksS]);
    if (key === this.#key) return;
    this.#key = key;
    this.#view = { points, widthS, threshold, marksS };
    this.#plot?.setData(this.#data());
  }

  #data() {
    const { points } = this.#view;
    const endS = (this.#view.endS = points.at(-1)?.end_s ?? 0);
    const column = (field) => points.map((point) => (point[field] == null ? null : Number(point[field])));
    return [points.map((point) => point.end_s - endS), ...this.#fields.map(column)];
  }

  #options(axes) {
    const grid = { stroke: paint("line"), width: 1 };
    const axis = { show: axes, stroke: paint("muted"), font: FONT, grid, ticks: { show: false } };
    const ago = (seconds) => (seconds ? `−${duration(-seconds)}` : "latest");
    return {
      legend: { show: false },
      cursor: { show: false },
      padding: axes ? [10, 22, 0, 0] : [2, 0, 2, 0],
      scales: { x: { time: false, range: () => [-this.#view.widthS, 0] }, y: { range: () => [0, 1] } },
      axes: [
        { ...axis, size: 26, space: 90, incrs: TICKS_S, values: (_, ticks) => ticks.map(ago) },
        { ...axis, size: 36, splits: [0, 0.5, 1] },
      ],
      series: [{}, ...this.#fields.map((field) => ({ ...SERIES[field], points: { show: false } }))],
      hooks: { draw: [(plot) => this.#drawGuides(plot)] },
    };
  }

  #drawGuides(plot) {
    const { left, top, width, height } = plot.bbox;
    const { threshold, marksS, endS } = this.#view;
    const line = (name, dash, from, to) => {
      Object.assign(plot.ctx, { strokeStyle: colour(name), lineWidth: 1.25 * devicePixelRatio });
      plot.ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
      plot.ctx.stroke(new Path2D(`M${from}L${to}`));
    };
    plot.ctx.save();
    if (threshold != null) {
      const y = plot.valToPos(threshold, "y", true);
      line("plot-threshold", [6, 4], [left, y], [left + width, y]);
    }
    for (const markS of marksS) {
      const x = plot.valToPos(Math.min(markS - endS, 0), "x", true);
      if (x >= left) line("plot-onset", [], [x, top], [x, top + height]);
    }
    plot.ctx.restore();
  }
}

/** A key to the lines, from `[kind, text]` pairs. */
export function legend(entries) {
  return h(
    "ul",
    { class: "legend" },
    entries.map(([kind, text]) => h("li", { class: `key-${kind}` }, text)),
  );
}
