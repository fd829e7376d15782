// @ts-check
// The shapes that the viewer's parts share. Names that end in `At` are seconds on the axis, and `S` stream time.

/**
 * @typedef {{run_id: string, start_s: number, end_s: number, start_at: number, end_at: number, counted: boolean}} Stretch
 * @typedef {{start_at: number, end_at: number, reason: string}} Unjudged
 * @typedef {object} Happening An alert or a mark.
 * @property {string} id
 * @property {"seizure" | "suspect" | "mark"} kind
 * @property {string} run_id
 * @property {string | null} logged
 * @property {number | null} onset_s
 * @property {number | null} end_s
 * @property {number | null} alarm_s
 * @property {number | null} alarm_end_s
 * @property {string[]} channels
 * @property {string | null} model
 * @property {string | null} same_as
 * @property {string} remark
 * @property {"confirmed" | "rejected" | null} verdict
 * @property {string} note
 * @property {string | null} reviewed_by
 * @property {string | null} reviewed
 */

/**
 * @typedef {object} TimelineDocument
 * @property {Stretch[]} stretches
 * @property {Happening[]} events
 * @property {Unjudged[]} unmonitored
 * @property {string[]} model_channels
 * @property {string | null} live_run_id
 */

/**
 * @typedef {{key: string, label: string, group: string, electrodes: string[], eeg: boolean}} Row
 * @typedef {object} Page
 * @property {string} run_id
 * @property {number} rate_hz
 * @property {number} start_s
 * @property {number} step_s
 * @property {number} steps
 * @property {Row[]} rows
 * @property {Map<string, number>} places Of the rows, by their keys.
 * @property {string} montage
 * @property {string[]} montages
 * @property {string[]} notes
 * @property {Float32Array} lows Rows × steps.
 * @property {Float32Array} highs
 */

/**
 * @typedef {{page: Page, startAt: number, endAt: number}} Block A page in its place on the axis.
 * @typedef {{montage: string, highpass_hz: string, lowpass_hz: string, notch_hz: string}} View
 * @typedef {{kind: string, text: string, at: number, handle?: "onset" | "end"}} Marker
 */

/**
 * @typedef {object} Involvement
 * @property {number} start_s
 * @property {number} step_s
 * @property {string[]} channels
 * @property {(number | null)[][]} rise_db
 * @property {(number | null)[]} involved_s
 * @property {[number, number] | null} background_s
 */

/**
 * @typedef {object} Trends
 * @property {number} start_at
 * @property {number} step_s
 * @property {(number | null)[]} p_ictal
 * @property {number[]} edges_hz
 * @property {(number | null)[][]} power_db
 * @property {number} seizure_s
 * @property {number} judged_s
 */

export {};
