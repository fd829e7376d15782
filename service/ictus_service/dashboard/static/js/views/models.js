// The service's models: uploading one, and reading its card.

import { action, ask, toast } from "../actions.js";
import { call, get, ignoreApiError, path } from "../api.js";
import { facts, field, fill, h, panel, setText } from "../dom.js";
import { count, duration, probability, some } from "../format.js";
import { isAdmin, on } from "../state.js";

/** `onModels` hears the names whenever the list has been read. */
export function modelsPanel(signal, onModels = () => {}) {
  const list = h("div", { class: "models" });
  const fault = h("p", { class: "fault", role: "alert" });
  const showFault = (text) => setText(fault, text);
  let names = [];

  async function load(opened) {
    const { items } = await get("v1/models");
    names = items.map((card) => card.name);
    fill(
      list,
      items.map((card) => modelCard(card, { open: card.name === opened, remove: remover(card.name) })),
    );
    onModels(names);
  }

  const remover = (name) =>
    action(async () => {
      if (!(await ask(`Delete the model ${name} from the service?`, "Delete"))) return;
      showFault("");
      await call("DELETE", path`v1/models/${name}`);
      await load();
    }, showFault);

  const file = h("input", { type: "file", accept: ".ictus", required: true });
  const onsubmit = action(async () => {
    const [body] = file.files;
    const name = body.name.replace(/\.ictus$/i, "");
    if (
      names.includes(name) &&
      !(await ask(`Replace the model ${name}? Running streams keep the one they have.`, "Replace"))
    )
      return;
    showFault("");
    await call("PUT", path`v1/models/${name}`, { body, timeoutS: 300 });
    upload.reset();
    toast(`Uploaded ${name}`);
    await load(name);
  }, showFault);
  const upload = h(
    "form",
    { class: "tools", onsubmit },
    field("Model file, from ictus train", file),
    h("button", {}, "Upload"),
  );

  const reload = () => load().catch(ignoreApiError);
  on("synced", reload, signal);
  reload();
  return panel("Models", null, isAdmin() && upload, fault, list);
}

function modelCard(card, { open, remove }) {
  const channels = card.channels.length ? count(card.channels.length, "channel") : "any channels";
  const ranking = card.ranking.slice(0, 8).map(({ label, importance }) => `${label} ${Math.round(100 * importance)}%`);
  return h(
    "details",
    { open },
    h("summary", {}, h("bdi", {}, card.name), h("span", { class: "muted" }, `${card.recipe} recipe, ${channels}`)),
    h("p", {}, card.description),
    facts([
      ["Needs", `${some(card.channels, 32) || "Any EEG channels"}, at ${+card.rate_hz.toFixed(2)} Hz or more`],
      ["Epochs", `${card.epoch_s} s, every ${card.hop_s} s`],
      ["Threshold", probability(card.threshold)],
      [
        "Gives",
        (card.calibrated ? "An ictal probability" : "A score, not a probability") +
          (card.gives_early ? ", and an early-ictal one" : ""),
      ],
      ["Top channels", ranking.join(", ")],
      ...validation(card.validation),
      ...card.notes.map((note) => ["Note", note]),
    ]),
    isAdmin() && card.name !== "adaptive" && h("button", { onclick: remove }, "Delete model"),
  );
}

function validation(seen) {
  if (!seen) return [];
  const figures = [
    seen.detected !== null && `${seen.detected} of ${seen.seizures} detected`,
    seen.median_delay_s !== null && `median delay ${seen.median_delay_s} s`,
    seen.false_alarms !== null && count(seen.false_alarms, "false alarm"),
    seen.auc !== null && `AUC ${seen.auc.toFixed(3)}`,
  ].filter(Boolean);
  const heldOut = `${figures.join(", ")}. These folds also chose the channels and the threshold, so expect less.`;
  return [
    ["Trained on", `${count(seen.seizures, "seizure")}, and ${duration(seen.background_s)} without one`],
    ["Held out", figures.length ? heldOut : "Nothing could be held out, so this model is untested."],
  ];
}
