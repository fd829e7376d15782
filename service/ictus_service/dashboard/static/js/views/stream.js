// One stream: its live EEG, its probabilities, its trend and its measures.

import { action, muteButton, signature, toast } from "../actions.js";
import { call, coalesced, get, ignoreApiError, path, poll } from "../api.js";
import { field, fill, h, panel, refill, select, setText } from "../dom.js";
import { duration, probability } from "../format.js";
import { HISTORY_S, recent, trendPoints } from "../history.js";
import { refreshStreams } from "../link.js";
import { Chart, legend } from "../plots/chart.js";
import { liveEeg } from "../plots/live-eeg.js";
import { on, state } from "../state.js";
import { badge, beds, progress, quality } from "../status.js";
import { trainingAddress, trainingHint } from "../training/hint.js";
import { pauseButton, recordAddress, stayNotice, stayPanel } from "./stay.js";
import { delaysPanel, signalPanel } from "./stream-details.js";

const TREND_HOURS = [1, 6, 12, 24, 72];
const NOT_LIVE = {
  no_signal: "No signal: these traces are old",
  unknown: "No connection: these traces are old",
  ended: "This stream has ended",
  waiting: "Waiting for samples",
};

export function streamView(root, signal, id) {
  const [status, news, mute] = [h("span"), h("p", { class: "muted" }), muteButton(id)];
  const markOnset = action(async () => {
    const { marks } = await call("POST", path`v1/streams/${id}/marks`, { body: { by: signature() } });
    toast(`Onset marked; ${marks.length} in this run. Add its end and a note in the record`);
    refreshStreams();
  });
  const itsAlerts = h("a", { class: "button" }, "Its alerts");
  const tools = h(
    "div",
    { class: "tools" },
    itsAlerts,
    h("a", { class: "button", href: recordAddress(id) }, "Record"),
    h("a", { class: "button", href: trainingAddress(id) }, "Training"),
    mute.element,
    pauseButton(id),
    h("button", { class: "strong", onclick: markOnset }, "Mark onset now"),
  );
  const live = liveEeg(id, signal);
  const parts = [probabilityPanel(signal), trendPanel(id, signal), stayPanel(id), delaysPanel(id), signalPanel(id)];
  const notice = stayNotice(id);
  const eegPanel = panel("EEG", live.tools, live.eeg.element);
  const content = h(
    "div",
    { class: "stream" },
    eegPanel,
    parts.map((part) => part.element),
  );
  const missing = h(
    "p",
    { class: "panel" },
    "The service has no stream of this name. ",
    h("a", { href: "#/" }, "See the ward"),
  );
  fill(root, h("div", { class: "view-head" }, h("h1", {}, h("bdi", {}, id)), status, news, tools), notice.element, trainingHint(id, signal), content, missing);

  function update() {
    const bed = beds().find((other) => other.id === id);
    notice.element.hidden = content.hidden = tools.hidden = status.hidden = news.hidden = !bed;
    missing.hidden = Boolean(bed);
    if (!bed) return;
    refill(status, bed.name, () => badge(bed.name));
    setText(news, [bed.seizure && progress(bed.seizure), bed.doubt?.message ?? quality(bed).text].filter(Boolean).join(" · "));
    itsAlerts.href = path`#/alerts?stream=${id}&admission=${bed.stream.admission}`;
    mute.update();
    notice.update(bed.stream);
    live.eeg.say(NOT_LIVE[bed.name] ?? (live.isPaused() ? "Frozen" : ""));
    live.eeg.highlight(bed.stream.used_channels);
    live.eeg.mark(markers(bed));
    for (const part of parts) part.update(bed.stream);
  }

  on("change", update, signal);
  update();
}

function markers({ stream, alerts }) {
  const marks = stream.delays.marks.slice(-10);
  const ofThisRun = alerts.filter((alert) => alert.kind === "seizure" && alert.run === stream.run);
  const alarmsS = new Set([...marks, ...ofThisRun].map((item) => item.alarm_s).filter((atS) => atS !== null));
  return [
    ...marks.map((mark) => ({ kind: "onset", text: "Onset", atS: mark.onset_s })),
    ...[...alarmsS].map((atS) => ({ kind: "alarm", text: "Alarm", atS })),
  ];
}

function probabilityPanel(signal) {
  const fields = ["alarm", "p_ictal", "p_early", "score"];
  const chart = new Chart({ fields, label: "Probabilities over the last two minutes", axes: true, signal });
  const key = h("div");
  const update = (stream) => {
    const marksS = stream.delays.marks.map((mark) => mark.onset_s);
    chart.show({ points: recent(stream), widthS: HISTORY_S, threshold: stream.threshold, marksS });
    const entries = [
      ["p_ictal", `Ictal ${probability(stream.p_ictal)}`],
      ["p_early", `Early ictal ${probability(stream.p_early)}`],
      ["score", `Alarm score ${probability(stream.score)}`],
      ["threshold", `Threshold ${probability(stream.threshold)}`],
      ["alarm", "Alarm on"],
      ["onset", "Marked onset"],
    ];
    refill(key, entries, () => legend(entries));
  };
  return { element: panel("Probabilities", null, chart.element, key), update };
}

function trendPanel(id, signal) {
  const chart = new Chart({ fields: ["alarm", "p_ictal"], label: "Trend and seizure burden", axes: true, signal });
  const burden = h("p", { class: "burden" });
  const load = coalesced(async () => {
    if (!state.streams.has(id) || document.hidden) return;
    const widthS = 3600 * hours.value;
    const trend = await get(path`v1/streams/${id}/trend`, { duration_s: widthS, points: 360 });
    chart.show({ points: trendPoints(trend), widthS, threshold: null });
    const share = trend.judged_s ? ` (${((100 * trend.seizure_s) / trend.judged_s).toFixed(1)}%)` : "";
    setText(burden, `Alarm on for ${duration(trend.seizure_s)} of ${duration(trend.judged_s)} judged${share}`);
  });
  const reload = () => load().catch(ignoreApiError);
  const hours = select(
    TREND_HOURS.map((number) => [number, `${number} h`]),
    1,
    reload,
  );
  poll(10, signal, load);
  on("alert", (alert) => alert.stream === id && reload(), signal);
  const key = legend([
    ["p_ictal", "Highest ictal probability"],
    ["alarm", "Seizure burden"],
  ]);
  return { element: panel("Trend", field("Last", hours), chart.element, key, burden), update: () => {} };
}
