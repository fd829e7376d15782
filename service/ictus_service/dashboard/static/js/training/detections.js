// @ts-check
// What models saw without raising an alert: in the background of a training, and in shadow.

import { action, signature } from "../actions.js";
import { path } from "../api.js";
import { h, panel, table } from "../dom.js";
import { capital, count, dateAndTime, duration, probability } from "../format.js";
import { isAdmin } from "../state.js";
import { call } from "../typed.js";
import { linkTo, row } from "./types.js";

/** @typedef {import("./types.js").Detection} Detection */

/** @param {string} bed @param {Detection[]} detections @param {() => void} onChange */
function detectionTable(bed, detections, onChange) {
  /** @param {Detection} detection */
  function standing({ id, mark, alert, verdict }) {
    if (mark) return h("a", { href: path`#/marks/${bed}?mark=${mark}` }, verdict ? capital(verdict) : "Marked");
    if (alert) return h("a", { href: path`#/alerts/${alert}` }, verdict ? `Alert, ${verdict}` : "Alert, not reviewed");
    /** @param {string} text @param {string} given */
    const button = (text, given) => {
      const onclick = action(async () => {
        const body = { verdict: given, by: signature() };
        await call("POST", path`v1/streams/${bed}/detections/${id}/review`, { body });
        onChange();
      });
      return h("button", { onclick }, text);
    };
    return h("div", { class: "tools" }, button("Seizure", "confirmed"), button("No seizure", "rejected"));
  }

  const rows = detections.map((each) => {
    const length = each.end_s === null ? "Going on" : duration(each.end_s - each.start_s);
    return row([linkTo(bed, each), length, probability(each.score), standing(each)]);
  });
  return table(["Open the EEG", "Length", "Score", "Review"], h("tbody", {}, rows));
}

/** @param {string} bed @param {Detection[]} detections @param {() => void} onChange */
export function findingsPanel(bed, detections, onChange) {
  if (!detections.length) return null;
  const text =
    "The candidate's strongest detections in the background. Training leaves them out until they are reviewed.";
  const strongest = [...detections].sort((a, b) => b.score - a.score);
  return panel(
    "Possibly unseen seizures",
    null,
    h("p", { class: "muted" }, text),
    detectionTable(bed, strongest, onChange),
  );
}

/**
 * @param {string} bed
 * @param {{model: string, threshold: number?, since: string, judged_s: number, alarms: number, trouble: string?}} shadow
 * @param {Detection[]} detections
 * @param {() => void} onChange
 */
export function shadowPanel(bed, shadow, detections, onChange) {
  const stop = action(async () => {
    await call("DELETE", path`v1/streams/${bed}/shadow`);
    onChange();
  });
  const seen = `${count(shadow.alarms, "would-be alarm")} in ${duration(shadow.judged_s)} judged. Nobody is paged.`;
  return panel(
    "Shadow",
    isAdmin() && h("button", { onclick: stop }, "Stop shadow"),
    h(
      "p",
      {},
      h("bdi", {}, shadow.model),
      ` at ${shadow.threshold ?? "its own threshold"}, since ${dateAndTime(shadow.since)}: ${seen}`,
    ),
    shadow.trouble && h("p", { class: "fault" }, `It is not judging: ${shadow.trouble}`),
    detections.length > 0 && detectionTable(bed, [...detections].reverse(), onChange),
  );
}
