// @ts-check
// What the viewer, the record and the report call things.

import { capital, words } from "../format.js";

/** @import { Happening } from "./types.js" */

/** @type {Record<string, string>} */
const REASONS = {
  waiting: "Waiting for signal",
  learning: "Learning the background",
  gap: "Samples missing",
  amplitude: "Implausible amplitude",
  drift: "Unlike the model's training",
  rate: "Wrong rate",
  blanked: "Blanked for stimulation",
  ended: "Stream ended",
  service_down: "Service down or stalled",
  before_upgrade: "Not known: before the upgrade",
};

/** @type {(code: string) => string} */
export const unmonitoredReason = (code) => REASONS[code] ?? capital(words(code));

/** @param {Happening} event */
export const titleOf = (event) =>
  ({ seizure: "Seizure alarm", suspect: "Possible seizure", mark: "Marked seizure" })[event.kind];

export const COUNTED = "Times count on with the signal, which left the clock's pace, as in a replay.";
