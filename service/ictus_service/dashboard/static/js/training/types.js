// @ts-check
// The documents of training, as the API gives them, and what every part of its page does with them.

import { path } from "../api.js";
import { h } from "../dom.js";
import { dateAndTime } from "../format.js";

/**
 * @typedef {{threshold: number, seizures: number, detected: number?, median_delay_s: number?, false_alarms: number?,
 *   background_h: number, delays_s: Array<number | null>, false_alarms_at: Moment[]}} Figures
 * @typedef {{run_id: string, start_s: number, end_s: number?, at: string?}} Moment
 * @typedef {{id: string, state: string, progress: {stage: string, share: number}?, failure: string?, detail: string?,
 *   asked_at: string, by: string, model: string?, current_model: string, candidate: Figures?, current: Figures?,
 *   seizures: (Moment & {onset_is_set: boolean})[], curve: Figures[], notes: string[]}} Training
 * @typedef {Moment & {id: string, score: number, mark: string?, alert: string?, verdict: string?,
 *   reviewed_as: string?}} Detection
 * @typedef {{suggested: boolean, seizures: number, rejections: number}} Advice
 */

/** A link that opens the EEG at a moment. @param {string} bed @param {Moment} moment */
export function linkTo(bed, { run_id: run, start_s: atS, at }) {
  return h("a", { href: path`#/record/${bed}?run=${run}&s=${atS}` }, at ? dateAndTime(at) : `${atS} s`);
}

/** @param {unknown[]} cells */
export const row = (cells) =>
  h(
    "tr",
    {},
    cells.map((cell) => h("td", {}, cell)),
  );
