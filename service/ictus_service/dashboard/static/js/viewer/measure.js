// @ts-check
// The amplitude and the main frequency of a piece of one trace.

/** @import { Page } from "./types.js" */

/** Of a piece. A longer one has several samples to a step, so that the search stays quick. */
export const MEASURED_POINTS = 4096;
const OVERSAMPLING = 8;

/** Return the swing from peak to peak, and the strongest frequency; null where there is none. @param {Page} page Of one row. */
export function measure({ lows, highs, step_s: stepS }) {
  const middles = Array.from(lows, (low, at) => (low + highs[at]) / 2);
  const sound = middles.filter(Number.isFinite);
  if (!sound.length) return { swingUv: null, frequencyHz: null };
  const swingUv = Math.max(...highs.filter(Number.isFinite)) - Math.min(...lows.filter(Number.isFinite));
  const mean = sound.reduce((sum, value) => sum + value) / sound.length;
  const values = middles.map((value) => (Number.isFinite(value) ? value - mean : 0));
  if (values.length < 4 || !swingUv) return { swingUv, frequencyHz: null };
  const rough = strongest(values, 1, values.length / 2, 0.5);
  const cycles = strongest(values, Math.max(1, rough - 0.5), rough + 0.5, 0.5 / OVERSAMPLING);
  return { swingUv, frequencyHz: cycles / (values.length * stepS) };
}

/**
 * Return the number of cycles in the piece that has the most power, by Goertzel's recurrence.
 * @type {(values: number[], least: number, most: number, step: number) => number}
 */
function strongest(values, least, most, step) {
  let best = { cycles: least, power: -1 };
  for (let cycles = least; cycles <= most; cycles += step) {
    const factor = 2 * Math.cos((2 * Math.PI * cycles) / values.length);
    let last = 0;
    let before = 0;
    for (const value of values) {
      const next = value + factor * last - before;
      before = last;
      last = next;
    }
    const power = last * last + before * before - factor * last * before;
    if (power > best.power) best = { cycles, power };
  }
  return best.cycles;
}
