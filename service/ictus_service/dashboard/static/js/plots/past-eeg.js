// Feeding the EEG display from a stay's recording, a window at a time.

import { address, ApiError, coalesced, get, path } from "../api.js";
import { field, fill, h, options, select, setText } from "../dom.js";
import { capital, clock, dateAndTime, duration } from "../format.js";
import { Eeg } from "./eeg.js";

const JUMP_S = 600;
const DOWNLOADS_S = [60, 300, 900, 3600];

/** `onPick` hears of a click, with the run's id and the stream time. `onRun` hears that another run is shown. */
export function pastEeg(id, admission, { onPick, onRun, signal }) {
  const route = path`v1/streams/${id}/traces`;
  let runs = [];
  let run = null;
  let leftS = 0;

  const draw = coalesced(() =>
    explaining(async () => {
      if (!run || !eeg.query) return;
      const [firstS, lastS] = [run.recorded_s[0][0], run.recorded_s.at(-1)[1] - eeg.widthS];
      const startS = (leftS = Math.max(firstS, Math.min(leftS, lastS)));
      Object.assign(slider, { min: firstS, max: Math.max(firstS, lastS), value: startS });
      slider.ariaValueText = `from ${clock(startS)}`;
      const span = { admission, run: run.run_id, start_s: startS };
      download.href = address(path`v1/streams/${id}/recording.edf`, { ...span, end_s: startS + +length.value });
      eeg.slideTo(startS);
      setText(where, "");
      const traces = await get(route, { ...eeg.query, ...span });
      eeg.show(traces);
      if (traces.start_at) setText(where, `This page begins at ${dateAndTime(traces.start_at)}.`);
    }),
  );

  async function explaining(job) {
    try {
      await job();
      eeg.say(run ? "" : "No signal of this stay is recorded");
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      eeg.clear();
      eeg.say(capital(error.message));
    }
  }

  function goTo(runId, seconds) {
    const other = runs.find((each) => each.run_id === runId) ?? runs.at(-1) ?? null;
    const isAnother = other?.run_id !== run?.run_id;
    [run, leftS, which.value] = [other, seconds, other?.run_id ?? ""];
    download.hidden = !run;
    if (isAnother) onRun();
    return draw();
  }

  async function loadRuns() {
    const { items } = await get(path`v1/streams/${id}/recording`, { admission }, 120);
    runs = items.filter((each) => each.recorded_s.length);
    fill(which, options(runs.map((each) => [each.run_id, dateAndTime(each.started_at)])));
  }

  const latest = () => explaining(loadRuns).then(() => goTo(null, Infinity));

  async function goToTime(event) {
    event.preventDefault();
    let found = null;
    await explaining(async () => {
      const query = { admission, since: new Date(time.value).toISOString(), points: 1000 };
      [found] = await Promise.all([get(route, query), loadRuns()]);
    });
    if (found) goTo(found.run_id, found.start_s);
  }

  const eeg = new Eeg({ usedText: "Read by the model", onWindow: draw, onPick: (atS) => run && onPick(run.run_id, atS), signal });
  const which = select([], "", () => goTo(which.value, 0));
  const time = h("input", { type: "datetime-local", step: 1, required: true });
  const length = select(
    DOWNLOADS_S.map((seconds) => [seconds, duration(seconds)]),
    300,
    draw,
  );
  const download = h("a", { class: "button", download: true, hidden: true }, "Download EDF+");
  const oninput = () => goTo(which.value, slider.valueAsNumber);
  const slider = h("input", { type: "range", step: "any", "aria-label": "Position in the run", oninput });
  const where = h("p", { class: "muted where", role: "status" });
  const move = (text, seconds) => h("button", { onclick: () => goTo(which.value, leftS + seconds()) }, text);
  const pager = h(
    "div",
    { class: "pager" },
    move("−10 min", () => -JUMP_S),
    move("Earlier", () => -eeg.widthS),
    slider,
    move("Later", () => eeg.widthS),
    move("+10 min", () => JUMP_S),
    h("button", { onclick: latest }, "Latest"),
  );
  const finder = h(
    "form",
    { class: "tools", onsubmit: goToTime },
    field("Time", time),
    h("button", {}, "Go"),
    field("Run that began", which),
    h("div", { class: "tools apart" }, field("From this page on", length), download),
  );
  latest();
  return { eeg, controls: [where, pager, finder], runId: () => run?.run_id };
}
