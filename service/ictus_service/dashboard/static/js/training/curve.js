// @ts-check
// Delay against false alarms over thresholds, with a point to pick.

/** @typedef {import("./types.js").Figures} Figures */

const [WIDTH, HEIGHT] = [440, 270];
const [LEFT, RIGHT, TOP, BOTTOM] = [52, WIDTH - 44, 16, HEIGHT - 46];

/** @param {string} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** Round steps from zero to at least `most`. @param {number} most @param {number} leastStep */
function ticks(most, leastStep) {
  const decade = 10 ** Math.floor(Math.log10(Math.max(most / 4, leastStep)));
  const step = [1, 2, 5, 10].map((each) => each * decade).find((each) => 4 * each >= most && each >= leastStep) ?? 1;
  return Array.from({ length: Math.max(Math.ceil(most / step), 2) + 1 }, (_, index) => +(index * step).toFixed(2));
}

/** @param {Figures} point */
export const canBePlotted = (point) => point.median_delay_s !== null && point.false_alarms !== null;

/**
 * @param {Figures[]} curve
 * @param {{picked: Figures, current: Figures?, onPick: (point: Figures) => void}} options
 */
export function curvePlot(curve, { picked, current, onPick }) {
  const points = curve.filter(canBePlotted);
  const all = current && canBePlotted(current) ? [...points, current] : points;
  const xs = ticks(Math.max(...all.map((point) => point.false_alarms ?? 0)), 1);
  const ys = ticks(Math.max(...all.map((point) => point.median_delay_s ?? 0)), 0.5);
  const lowS = Math.min(0, ...all.map((point) => point.median_delay_s ?? 0));
  /** @param {number?} value */
  const x = (value) => LEFT + 10 + ((value ?? 0) / Math.max(...xs)) * (RIGHT - LEFT - 10);
  /** @param {number?} value */
  const y = (value) => BOTTOM - (((value ?? 0) - lowS) / (Math.max(...ys) - lowS)) * (BOTTOM - TOP);
  /** @param {Figures} point */
  const place = (point) => `translate(${x(point.false_alarms)} ${y(point.median_delay_s)})`;
  /** @param {Figures} point */
  const found = (point) => (point.detected === point.seizures ? "all" : "missing");

  /** @param {Figures} point */
  function dot(point) {
    const title = `Threshold ${point.threshold}: ${point.detected} of ${point.seizures} found`;
    const marks = [shape("circle", { r: 12, class: "reach" }), shape("circle", { r: 4.5, class: found(point) })];
    if (point === picked) {
      marks.push(shape("circle", { r: 9, class: "ring" }), shape("text", { x: 13, y: 4 }, String(point.threshold)));
    }
    const element = shape("g", { transform: place(point), class: "point" }, shape("title", {}, title), ...marks);
    element.addEventListener("click", () => onPick(point));
    return element;
  }

  const hours = +picked.background_h.toPrecision(2);
  const line = points.map((point) => `${x(point.false_alarms)},${y(point.median_delay_s)}`).join(" ");
  const middle = { "text-anchor": "middle" };
  return shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, class: "curve", role: "img", "aria-label": "Delay against false alarms" },
    ...ys.flatMap((value) => [
      shape("line", { x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value) }),
      shape("text", { x: LEFT - 8, y: y(value) + 4, "text-anchor": "end" }, String(value)),
    ]),
    ...xs.map((value) => shape("text", { x: x(value), y: BOTTOM + 18, ...middle }, String(value))),
    shape("text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6, ...middle }, `False alarms in ${hours} h`),
    shape("text", { transform: `translate(14 ${(TOP + BOTTOM) / 2}) rotate(-90)`, ...middle }, "Median delay (s)"),
    shape("polyline", { points: line }),
    ...all.slice(points.length).map((point) => {
      return shape("path", { d: "M0-8 8 0 0 8-8 0z", transform: place(point), class: `present ${found(point)}` });
    }),
    ...[...points.filter((point) => point !== picked), ...points.filter((point) => point === picked)].map(dot),
  );
}
