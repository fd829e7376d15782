// @ts-check
// Which channels are shown, where each lies, and the gain that suits them.

/** @import { Block, Row } from "./types.js" */
/** @typedef {Row & {y: number, band: number, place: number}} PlacedRow `band` counts shafts, and `place` rows in it. */

export const GAINS_UV = [1, 10, 100, 1000, 10_000].flatMap((ten) => [1, 1.5, 2, 3, 5, 7].map((each) => each * ten));
const ROW_PX = { least: 4, most: 120 };
/** For the markers' labels. */
const MARGIN_PX = 18;
const GAP_ROWS = 0.7;
/** Below this, labels such as F3 and C4 only look like shafts. */
const LEAST_MEAN_SHAFT = 2.5;

/** @param {string} label */
const loosely = (label) => label.toUpperCase().replace(/^(I?EEG|POL)[ _]|[-_ ]REF$|\s/g, "");

/**
 * Return the rows that some names mean. Names from another montage mean the rows that share an electrode with them.
 * @param {Row[]} rows
 * @param {string[]} names
 */
export function named(rows, names) {
  const keys = new Set(names.map(loosely));
  const same = rows.filter((row) => keys.has(loosely(row.key)));
  if (same.length) return same;
  const electrodes = new Set([...keys].flatMap((name) => name.split("-")));
  return rows.filter((row) => row.electrodes.some((electrode) => electrodes.has(loosely(electrode))));
}

/** Split rows into shafts or chains, in order. @param {Row[]} rows */
export function shaftsOf(rows) {
  /** @type {(nameOf: (row: Row) => string) => Row[][]} */
  const split = (nameOf) => {
    const starts = [...rows.keys()].filter((at) => !at || nameOf(rows[at]) !== nameOf(rows[at - 1]));
    return starts.map((start, at) => rows.slice(start, starts[at + 1]));
  };
  const shafts = split((row) => row.group);
  return rows.length / shafts.length >= LEAST_MEAN_SHAFT ? shafts : split((row) => String(row.eeg));
}

/**
 * Lay rows out, with a gap between shafts.
 * @param {Row[]} rows
 * @param {number} roomPx
 * @param {number} mostRows That are to fit the room; the rest are scrolled to.
 */
export function layOut(rows, roomPx, mostRows) {
  const shafts = shaftsOf(rows);
  const marginRows = Math.max(0.3, (MARGIN_PX * Math.min(rows.length, mostRows)) / roomPx);
  const units = rows.length + GAP_ROWS * (shafts.length - 1) + 2 * marginRows;
  const fitting = roomPx / (units * Math.min(1, mostRows / (rows.length || 1)));
  const rowPx = Math.max(ROW_PX.least, Math.min(ROW_PX.most, fitting));
  let unit = marginRows + 0.5 - GAP_ROWS + Math.max(0, roomPx / rowPx - units) / 2;
  /** @type {PlacedRow[]} */
  const placed = shafts.flatMap((shaft, band) => {
    unit += GAP_ROWS;
    return shaft.map((row, place) => ({ ...row, y: rowPx * unit++, band, place }));
  });
  return { rows: placed, rowPx, heightPx: Math.max(roomPx, Math.floor(units * rowPx)) };
}

/**
 * @param {number[]} values
 * @param {number} share
 */
export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];
}

/**
 * Return the gain at which the page's large seconds just reach the next row, or null if there is too little to tell.
 * @param {Row[]} rows
 * @param {Block[]} blocks
 * @param {number} rowPx
 */
export function fittingGain(rows, blocks, rowPx) {
  const swings = rows.filter((row) => row.eeg).map((row) => secondsSwings(row, blocks));
  const sound = swings.filter((each) => each.length);
  if (!sound.length) return null;
  const [usual, large] = [0.25, 0.8].map((share) => sound.map((each) => quantile(each, share)));
  const wanted = Math.max(quantile(usual, 0.5) / 0.8, quantile(large, 0.75) / (rowPx < 16 ? 1.6 : 1.2));
  return GAINS_UV.find((uv) => uv >= wanted) ?? GAINS_UV[GAINS_UV.length - 1];
}

/**
 * @param {Row} row
 * @param {Block[]} blocks
 */
function secondsSwings(row, blocks) {
  const swings = [];
  let [low, high, heldS] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 0];
  for (const { page } of blocks) {
    const place = page.places.get(row.key) ?? Number.NaN;
    for (let at = place * page.steps; at < (place + 1) * page.steps; at++) {
      if (!Number.isFinite(page.lows[at] + page.highs[at])) continue;
      low = Math.min(low, page.lows[at]);
      high = Math.max(high, page.highs[at]);
      heldS += page.step_s;
      if (heldS < 0.95) continue;
      if (high > low) swings.push(high - low);
      [low, high, heldS] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 0];
    }
  }
  return swings;
}

/**
 * Return a row's mean, about which it is drawn while no high-pass takes its offset away; or null if it has no sample.
 * @param {Row} row
 * @param {Block[]} blocks
 */
export function levelOf(row, blocks) {
  let [sum, count] = [0, 0];
  for (const { page } of blocks) {
    const place = page.places.get(row.key) ?? Number.NaN;
    for (let at = place * page.steps; at < (place + 1) * page.steps; at++) {
      const middle = (page.lows[at] + page.highs[at]) / 2;
      if (!Number.isFinite(middle)) continue;
      sum += middle;
      count++;
    }
  }
  return count ? sum / count : null;
}
