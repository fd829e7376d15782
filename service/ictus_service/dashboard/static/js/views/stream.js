// One stream: its live EEG, its probabilities, its trend and its measures.

import { action, muteButton, signature, toast } from "../actions.js";
import { call, path } from "../api.js";
import { fill, h, panel, refill, setText } from "../dom.js";
import { probability } from "../format.js";
import { HISTORY_S, recent } from "../history.js";
import { refreshStreams } from "../link.js";
import { Chart, legend } from "../plots/chart.js";
import { on, state } from "../state.js";
import { badge, beds, progress, quality } from "../status.js";
import { trainingAddress, trainingHint } from "../training/hint.js";
import { reading, stayViewer } from "./reading.js";
import { pauseButton, recordAddress, stayNotice, stayPanel } from "./stay.js";
import { delaysPanel, signalPanel } from "./stream-details.js";


export function streamView(root, signal, id) {
  const [status, news, mute] = [h("span"), h("p", { class: "muted" }), muteButton(id)];
  const markOnset = action(async () => {
    const { marks } = await call("POST", path`v1/streams/${id}/marks`, { body: { by: signature() } });
    toast(`Onset marked; ${marks.length} in this run. Add its end and a note in the record`);
    live?.viewer.refresh();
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
  let live = null;
  const [probabilities, ...parts] = [probabilityPanel(signal), stayPanel(id), delaysPanel(id, () => live.viewer.timeline), signalPanel(id)];
  const notice = stayNotice(id);
  const eeg = h("div");
  const content = h("div", {}, eeg, h("div", { class: "record" }, parts.map((part) => part.element)));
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
    follow(bed.stream);
    for (const part of [probabilities, ...parts]) part.update(bed.stream);
  }

  function follow({ admission }) {
    if (live?.admission === admission) return;
    live?.leaving.abort();
    const leaving = new AbortController();
    signal.addEventListener("abort", () => leaving.abort());
    live = { admission, leaving, viewer: stayViewer(id, admission, { signal: leaving.signal, live: true }) };
    fill(eeg, reading(live.viewer, [probabilities.element]));
  }

  on("change", update, signal);
  update();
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
