// @ts-check
// The page of `ictus view`: one file in the viewer, and its report.

import { get } from "./api.js";
import { Clock } from "./clock.js";
import { fill, h, setText } from "./dom.js";
import { probability } from "./format.js";
import { loadPreferences } from "./preferences.js";
import { showReport } from "./viewer/report.js";
import { reasonOf, Source } from "./viewer/source.js";
import { Viewer } from "./viewer/viewer.js";
import { reading } from "./views/reading.js";

const PROGRESS_MS = 1000;
const main = /** @type {HTMLElement} */ (document.querySelector("main"));
let leaving = new AbortController();

async function show() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const reporting = location.hash.startsWith("#/report");
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = (link.getAttribute("href") === "#/report") === reporting ? "page" : null;
  }
  try {
    const file = await get("v1/file");
    if (signal.aborted) return;
    document.title = `${file.name} – Ictus`;
    const clock = new Clock("UTC", file.has_clock ? "The file's own clock" : "Time from the file's start");
    const source = new Source("v1/file", {}, "#/", () => clock);
    if (reporting) showReport(main, signal, source, account);
    else review(source, file.name, signal);
  } catch (error) {
    fill(main, h("p", { class: "panel" }, reasonOf(error)));
  }
}

/**
 * @param {Source} source
 * @param {string} name
 * @param {AbortSignal} signal
 */
function review(source, name, signal) {
  const [status, warnings] = [h("p", { class: "muted", role: "status" }), h("div")];
  const viewer = new Viewer(source, { signal, onSaved: () => follow(false) });
  fill(
    main,
    h("div", { class: "view-head" }, h("h1", { class: "file" }, h("bdi", {}, name)), status),
    reading(viewer),
    warnings,
  );

  /** @param {boolean} working Whether the file was still being read at the last look. */
  async function follow(working) {
    const file = await get("v1/file").catch((error) => setText(status, reasonOf(error)));
    if (!file || signal.aborted) return;
    const judged = file.model ? `${file.progress < 1 ? "Judging" : "Judged"} with ${file.model}` : "No model";
    const done = file.progress < 1 ? `: ${Math.floor(100 * file.progress)}% read` : "";
    const saved = `Reviews ${file.saved ? "are saved in" : "go to"} ${file.reviewed_name}`;
    setText(status, [file.failure ? `Not judged to the end: ${file.failure}` : judged + done, saved].join(" · "));
    fill(warnings, ...file.warnings.map((/** @type {string} */ text) => h("p", { class: "fault" }, text)));
    if (working) await viewer.refresh();
    if (file.progress < 1 && !file.failure) setTimeout(() => follow(true), PROGRESS_MS);
  }

  follow(true);
}

/** @type {import("./viewer/report.js").Accountant} */
async function account() {
  const [file, totals, { stretches, unmonitored }] = await Promise.all(
    ["", "/report", "/timeline"].map((route) => get(`v1/file${route}`)),
  );
  return {
    title: file.name,
    totals,
    unmonitored: unmonitored.map((/** @type {import("./viewer/types.js").Unjudged} */ each) => ({
      at: each.start_at,
      lengthS: each.end_at - each.start_at,
      reason: each.reason,
    })),
    models: file.model
      ? [{ at: stretches[0].start_at, model: file.model, threshold: probability(file.threshold) }]
      : [],
  };
}

loadPreferences();
addEventListener("hashchange", show);
show();
