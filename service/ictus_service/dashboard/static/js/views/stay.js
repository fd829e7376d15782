// The ward's decisions on a bed: who lies in it, its threshold, and pauses.

import { action, signature, toast } from "../actions.js";
import { call, get, ignoreApiError, path } from "../api.js";
import { facts, fill, h, options, panel, refill, select } from "../dom.js";
import { clock, dateAndTime, duration, probability, timeOfDay } from "../format.js";
import { askFor } from "../forms.js";
import { refreshStreams } from "../link.js";
import { isAdmin, now } from "../state.js";
import { shape } from "../status.js";

const PAUSES_MIN = [5, 15, 30, 60, 120, 240];

export const recordAddress = (id, admission) =>
  admission ? path`#/record/${id}?admission=${admission}` : path`#/record/${id}`;

/** Say for how much longer a bed is paused. */
export const pauseLeft = (pause) => clock(Math.ceil((Date.parse(pause.ends_at) - now()) / 1000));

/** Ask for a patient and a model, and also for the bed if `id` is null. `then` hears of the admission. */
export function askToAdmit(id, then = () => {}) {
  const bed = h("input", { required: true, maxlength: 128, pattern: "[^\\/]+", title: "Any name without a slash" });
  const patient = h("input", { required: true, maxlength: 128, autocomplete: "off" });
  const usual = ["", id ? "adaptive" : "The one that its sender names"];
  const model = select([usual], "");
  get("v1/models")
    .then(({ items }) => fill(model, options([usual, ...items.map(({ name }) => [name, name]).filter(([name]) => name !== usual[1])])))
    .catch(ignoreApiError);
  const fields = [!id && ["Bed", bed], ["Pseudonym, never a real name", patient], ["Model", model]].filter(Boolean);
  const text = "This ends the bed's present stay. Its record is kept, and nothing of it carries over.";
  askFor({ title: id ? `Admit to ${id}` : "Admit a patient", text, fields, verb: "Admit" }, async () => {
    const body = { patient: patient.value, model: model.value || null, by: signature() };
    then(await call("POST", path`v1/streams/${id ?? bed.value}/admission`, { body }));
    refreshStreams();
  });
}

function askToDischarge(id) {
  const text = "The stay ends, and the bed goes back to the model adaptive. The record is kept.";
  askFor({ title: `Discharge from ${id}`, text, verb: "Discharge" }, async () => {
    await call("DELETE", path`v1/streams/${id}/admission`, { query: { by: signature() } });
    refreshStreams();
  });
}

function askForThreshold(id, stream) {
  const value = stream.custom_threshold ? stream.threshold : null;
  const input = h("input", { type: "number", min: 0, max: 1, step: "any", placeholder: "The model's own", value });
  const text = "A lower one finds more seizures, and raises more false alarms. Leave it empty for the model's own.";
  askFor({ title: `Threshold of ${id}`, text, fields: [["Threshold", input]], verb: "Set threshold" }, async () => {
    const body = { threshold: input.value === "" ? null : input.valueAsNumber, by: signature() };
    await call("PUT", path`v1/streams/${id}/threshold`, { body });
    refreshStreams();
  });
}

export function pauseButton(id) {
  const onclick = () => {
    const reason = h("input", { required: true, maxlength: 200, placeholder: "Shower, stimulation, …" });
    const minutes = select(
      PAUSES_MIN.map((each) => [each, duration(60 * each)]),
      15,
    );
    const fields = [
      ["Reason", reason],
      ["For", minutes],
    ];
    const text = "The signal is still recorded, but no seizure and no fault will raise an alert. It resumes by itself.";
    askFor({ title: `Pause ${id}`, text, fields, verb: "Pause" }, async () => {
      const body = { duration_s: 60 * minutes.value, reason: reason.value, by: signature() };
      await call("PUT", path`v1/streams/${id}/pause`, { body });
      refreshStreams();
    });
  };
  return h("button", { onclick }, "Pause alerts");
}

export function resumeButton(id) {
  const onclick = action(async () => {
    await call("DELETE", path`v1/streams/${id}/pause`, { query: { by: signature() } });
    refreshStreams();
  });
  return h("button", { class: "strong", "aria-label": `Resume ${id}`, onclick }, "Resume");
}

/** What stands above a bed's view while it is paused, or while nobody has said whose signal it is. */
export function stayNotice(id) {
  const element = h("div");
  const confirm = action(async () => {
    await call("POST", path`v1/streams/${id}/admission/confirm`, { body: { by: signature() } });
    toast("Confirmed: the same patient");
    refreshStreams();
  });
  const paused = ({ reason, by, ends_at: endsAt }) => {
    const words = [h("bdi", {}, reason), ", by ", h("bdi", {}, by), `. It resumes at ${timeOfDay(endsAt)}.`];
    const text = h("p", {}, h("strong", {}, "Paused: a seizure raises no alert. "), words);
    return h("div", { class: "notice paused", role: "status" }, shape("paused"), text, resumeButton(id));
  };
  const question = (patient) =>
    h(
      "div",
      { class: "notice", role: "alert" },
      shape("doubt"),
      h("p", {}, h("strong", {}, "Is this still ", h("bdi", {}, patient ?? "the same patient"), "? "), "The signal has been away, and the model is one patient's own."),
      h("button", { class: "strong", onclick: confirm }, "Same patient"),
      isAdmin() && h("button", { onclick: () => askToAdmit(id) }, "Another patient"),
    );
  const update = ({ pause, problems, patient }) => {
    const asked = problems.includes("identity");
    refill(element, [pause, asked, patient], () => (pause ? paused(pause) : asked && question(patient)));
  };
  return { element, update };
}

export function stayPanel(id) {
  const figures = h("div");
  let latest;
  const tools =
    isAdmin() &&
    h(
      "div",
      { class: "tools" },
      h("button", { onclick: () => askToAdmit(id) }, "Admit a patient"),
      h("button", { onclick: () => askToDischarge(id) }, "Discharge"),
      h("button", { onclick: () => askForThreshold(id, latest) }, "Change threshold"),
    );
  const update = (stream) => {
    latest = stream;
    const whose = stream.custom_threshold ? "set by the ward" : "the model's own";
    const pairs = [
      ["Patient", stream.patient ?? "Nobody admitted by name"],
      ["Stay began", stream.admitted_at && dateAndTime(stream.admitted_at)],
      ["Threshold", stream.threshold !== null && `${probability(stream.threshold)}, ${whose}`],
    ];
    refill(figures, pairs, () => facts(pairs));
  };
  return { element: panel("Stay", null, figures, tools), update };
}
