// @ts-check
// A candidate beside the present model, and the two things to do with it.

import { action, signature, toast } from "../actions.js";
import { path } from "../api.js";
import { field, fill, h, panel, table } from "../dom.js";
import { count, dateAndTime, duration, seconds } from "../format.js";
import { refreshStreams } from "../link.js";
import { isAdmin } from "../state.js";
import { call } from "../typed.js";
import { canBePlotted, curvePlot } from "./curve.js";
import { linkTo, row } from "./types.js";

/** @typedef {import("./types.js").Figures} Figures */

const UNMEASURED = "Too little to tell";
const MOST_TIMES = 12;

/** @param {Figures?} figures */
function summary(figures) {
  if (!figures) return ["", "", "", ""];
  const { threshold, seizures, detected, median_delay_s: delayS, false_alarms: alarms, background_h: hours } = figures;
  const rate = alarms && hours >= 1 ? `, ${+((24 * alarms) / hours).toFixed(1)} a day` : "";
  return [
    String(threshold),
    detected === null ? UNMEASURED : `${detected} of ${seizures}`,
    detected === null ? UNMEASURED : seconds(delayS) || "–",
    alarms === null ? UNMEASURED : `${alarms} in ${duration(3600 * hours)}${rate}`,
  ];
}

/** @param {Figures?} figures @param {number} index */
function fate(figures, index) {
  if (!figures || figures.detected === null) return h("span", { class: "muted" }, "Not tested");
  const delayS = figures.delays_s[index];
  return delayS === null ? h("strong", { class: "missed" }, "Missed") : `Found after ${seconds(delayS)}`;
}

/** @param {string} bed @param {string} title @param {Figures?} figures */
function falseAlarms(bed, title, figures) {
  if (!figures?.false_alarms_at.length) return null;
  const times = figures.false_alarms_at;
  const links = times.map((moment) => h("li", {}, linkTo(bed, moment)));
  const head = h("summary", {}, `${title}: ${count(figures.false_alarms ?? 0, "false alarm")} at ${figures.threshold}`);
  return h("details", { open: times.length <= MOST_TIMES }, head, h("ul", { class: "times" }, links));
}

/**
 * @param {string} bed
 * @param {import("./types.js").Training} job One that is done.
 * @param {{model: string, threshold: number?} | undefined} inUse
 * @param {() => void} onChange Called once the bed's models have changed.
 */
export function comparisonPanel(bed, job, inUse, onChange) {
  const { curve, current } = job;
  const own = curve.find((point) => point.threshold === job.candidate?.threshold) ?? curve[0];
  if (!own) return null;
  const isAdopted = inUse?.model === job.model;
  const rival = inUse?.model === job.current_model ? "Present" : "Earlier";
  let picked = (isAdopted && curve.find((point) => point.threshold === inUse?.threshold)) || own;
  const [figures, seizures, plot] = [h("div"), h("div"), h("div")];
  const oninput = () => pick(curve[slider.valueAsNumber] ?? picked);
  const slider = h("input", { type: "range", min: 0, max: curve.length - 1, oninput });

  /** @param {Figures} point */
  function pick(point) {
    picked = point;
    Object.assign(slider, { value: curve.indexOf(point), ariaValueText: String(point.threshold) });
    const columns = [summary(current), summary(point)];
    const rows = ["Threshold", "Seizures found", "Median delay", "False alarms"].map((name, index) =>
      row([name, ...columns.map((column) => column[index])]),
    );
    fill(figures, table(["", h("bdi", {}, `${rival}: ${job.current_model}`), "Candidate"], h("tbody", {}, rows)));
    const each = job.seizures.map((seizure, index) => {
      const when = [linkTo(bed, seizure), !seizure.onset_is_set && h("span", { class: "note" }, "Onset not set")];
      return row([when, fate(current, index), fate(point, index)]);
    });
    fill(seizures, each.length > 0 && table(["Seizure", rival, "Candidate"], h("tbody", {}, each)));
    const key = `Dots are the candidate's thresholds, and the diamond is ${job.current_model}. Hollow ones miss a seizure.`;
    const drawn = curve.some(canBePlotted) && curvePlot(curve, { picked, current, onPick: pick });
    fill(plot, drawn && [drawn, h("p", { class: "muted" }, key)]);
  }

  const choice = () => ({ threshold: picked === own ? null : picked.threshold, by: signature() });
  const adopt = action(async () => {
    await call("POST", path`v1/streams/${bed}/trainings/${job.id}/adopt`, { body: choice() });
    toast(`${bed} now uses ${job.model}, at ${picked.threshold}`);
    await refreshStreams();
    onChange();
  });
  const shadow = action(async () => {
    await call("PUT", path`v1/streams/${bed}/shadow`, { body: { model: job.model, ...choice() } });
    onChange();
  });
  const buttons = isAdmin() && [
    !isAdopted && h("button", { onclick: shadow }, "Run in shadow"),
    h("button", { class: "strong", onclick: adopt }, isAdopted ? "Use this threshold" : "Adopt"),
  ];
  pick(picked);
  const method = "The candidate's figures are from models trained without the signal that they are scored on.";
  return panel(
    "Comparison",
    null,
    h("p", { class: "muted" }, h("bdi", {}, job.model), `, trained ${dateAndTime(job.asked_at)}. ${method}`),
    job.notes.map((note) => h("p", { class: "caveat" }, note)),
    h(
      "div",
      { class: "side-by-side" },
      h("div", {}, figures, seizures, falseAlarms(bed, rival, current), falseAlarms(bed, "Candidate", job.candidate)),
      h("div", {}, plot, h("div", { class: "tools" }, field("Candidate's threshold", slider), buttons)),
    ),
  );
}
