// @ts-check
// A bed's training page: train, compare, adopt, and go back.

import { action, signature, toast } from "../actions.js";
import { ApiError, coalesced, ignoreApiError, path, poll } from "../api.js";
import { fill, h, panel, refill, setText, table } from "../dom.js";
import { capital, dateAndTime } from "../format.js";
import { refreshStreams } from "../link.js";
import { isAdmin, state } from "../state.js";
import { call } from "../typed.js";
import { comparisonPanel } from "./comparison.js";
import { findingsPanel, shadowPanel } from "./detections.js";
import { earlierControls } from "./earlier.js";
import { adviceText } from "./hint.js";
import { row } from "./types.js";

/** @typedef {import("./types.js").Training} Training */
/** @typedef {{model: string, threshold: number?, by: string?, since: string}} ModelSpell */

const [QUICK_S, SLOW_S] = [1, 5];
const WHAT_IT_USES =
  "It learns from confirmed seizures, marks with an end, rejected alarms and the recorded background. " +
  "The bed is watched as before, and nothing changes until somebody adopts the result.";

/** @param {Training | undefined} job */
const isActive = (job) => job?.state === "queued" || job?.state === "running";

/** @param {HTMLElement} root @param {AbortSignal} signal @param {string} bed */
export function trainingView(root, signal, bed) {
  const route = path`v1/streams/${bed}`;
  const [status, comparison, findings, shadow, models] = [h("div"), h("div"), h("div"), h("div"), h("div")];
  const [fault, stage, bar] = [h("p", { class: "fault", role: "alert" }), h("span"), h("progress")];
  const earlier = isAdmin() ? earlierControls(bed) : null;
  /** @type {Training | undefined} */
  let compared;
  let [dueAt, started] = [0, false];

  const load = coalesced(async () => {
    const { items, advice } = await call("GET", `${route}/trainings`);
    /** @type {Training[]} */
    const jobs = items;
    const latest = isActive(jobs[0]) ? await call("GET", `${route}/trainings/${jobs[0]?.id}`) : jobs[0];
    dueAt = Date.now() + 1000 * (isActive(jobs[0]) ? 0 : SLOW_S);
    showJob(latest, advice);
    const done = jobs.find((job) => job.state === "done");
    if (done?.id !== compared?.id) compared = done && (await call("GET", `${route}/trainings/${done.id}`));
    const spells = (await call("GET", `${route}/models`)).items;
    refill(models, spells, () => modelsPanel(bed, spells, reload));
    const inUse = spells.at(-1);
    refill(comparison, [compared?.id, inUse], () => compared && comparisonPanel(bed, compared, inUse, reload));
    const found = await detectionsOf(compared);
    refill(findings, found, () => findingsPanel(bed, found, reload));
    const running = await call("GET", `${route}/shadow`).catch(ifNone);
    const seen = await detectionsOf(running);
    refill(shadow, [running, seen], () => running && shadowPanel(bed, running, seen, reload));
  });

  /** @param {{id: string} | undefined} origin */
  async function detectionsOf(origin) {
    return origin ? (await call("GET", `${route}/detections`, { query: { origin: origin.id } })).items : [];
  }

  function reload() {
    load().catch(ignoreApiError);
  }

  /** @param {Training | undefined} job @param {import("./types.js").Advice} advice */
  function showJob(job, advice) {
    train.hidden = !isAdmin() || isActive(job);
    setText(stage, job?.progress?.stage ?? "Waiting for its turn");
    bar.value = job?.progress?.share ?? 0;
    const cancel = action(async () => {
      await call("DELETE", `${route}/trainings/${job?.id}`);
      reload();
    });
    refill(status, [job?.id, isActive(job), job?.failure, advice], () => [
      advice.suggested && h("p", { class: "hint" }, adviceText(advice)),
      isActive(job) &&
        h(
          "div",
          { class: "tools running" },
          h("label", {}, bar, stage),
          isAdmin() && h("button", { onclick: cancel }, "Cancel"),
        ),
      job?.state === "failed" &&
        h(
          "p",
          { class: "fault", role: started ? "alert" : null },
          `No model came of the last training. ${capital(job.detail ?? "")}`,
        ),
    ]);
  }

  const onclick = action(
    async () => {
      setText(fault, "");
      started = true;
      await call("POST", `${route}/trainings`, { body: { ...earlier?.wishes(), by: signature() } });
      await load();
    },
    /** @param {string} reason */ (reason) => setText(fault, reason),
  );
  const train = h("button", { class: "strong", hidden: true, onclick }, "Train on this patient");
  const patient = state.streams.get(bed)?.patient;
  const title = h("h1", {}, "Training for ", h("a", { href: path`#/streams/${bed}` }, h("bdi", {}, bed)));
  const intro = h("p", { class: "muted" }, WHAT_IT_USES, !isAdmin() && " Training and adopting need an admin.");
  const first = panel("Train", train, intro, earlier?.element, fault, status);
  fill(
    root,
    h("div", { class: "view-head" }, title, patient && h("bdi", { class: "muted" }, patient)),
    state.streams.has(bed)
      ? h("div", { class: "training" }, first, comparison, findings, shadow, models)
      : h("p", { class: "panel" }, "The service has no stream of this name."),
  );
  poll(QUICK_S, signal, async () => Date.now() >= dueAt && (await load()));
}

/** @param {unknown} error */
function ifNone(error) {
  if (!(error instanceof ApiError && error.status === 404)) throw error;
}

/** @param {string} bed @param {ModelSpell[]} spells @param {() => void} onChange */
function modelsPanel(bed, spells, onChange) {
  const present = spells.at(-1);
  /** @param {ModelSpell} spell */
  function back({ model, threshold }) {
    if (model === present?.model && threshold === present?.threshold) return null;
    const onclick = action(async () => {
      await call("PUT", path`v1/streams/${bed}/model`, { body: { model, threshold, by: signature() } });
      toast(`${bed} is back on ${model}`);
      await refreshStreams();
      onChange();
    });
    return isAdmin() && h("button", { "aria-label": `Go back to ${model}`, onclick }, "Go back");
  }

  const rows = [...spells].reverse().map((spell) => {
    const { model, threshold, by, since } = spell;
    const chooser = h("bdi", {}, by ?? "The sender");
    return row([
      dateAndTime(since),
      [h("bdi", {}, model), ` at ${threshold ?? "its own threshold"}`],
      chooser,
      spell === present ? "In use" : back(spell),
    ]);
  });
  return panel("Models of this stay", null, table(["Since", "Model", "Chosen by", ""], h("tbody", {}, rows)));
}
