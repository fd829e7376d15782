// One stay's record: its signal, its marks, the account of its time, and who decided what.

import { action, ask, streamLink, toast } from "../actions.js";
import { address, ApiError, call, coalesced, get, ignoreApiError, path, poll } from "../api.js";
import { facts, field, fill, h, panel, refill, select, table } from "../dom.js";
import { capital, clock, dateAndTime, duration, probability, seconds, timeOfDay } from "../format.js";
import { isAdmin, on, state } from "../state.js";
import { unmonitoredReason as reason } from "../viewer/words.js";
import { markAddress } from "./mark.js";
import { reading, stayViewer } from "./reading.js";

const MOST_ROWS = 200;
const DOWNLOADS_S = [60, 300, 900, 3600];
const span = (lengthS) => (lengthS < 1 ? "under 1 s" : duration(lengthS));

export async function recordView(root, signal, id) {
  const wanted = new URLSearchParams(location.hash.split("?")[1]).get("admission");
  try {
    const { items } = await get("v1/admissions", { stream: id });
    const stay = items.find((each) => each.id === wanted || !wanted);
    if (signal.aborted) return;
    if (stay) build(root, signal, stay);
    else fill(root, h("p", { class: "panel" }, "There is no such stay. ", h("a", { href: "#/patients" }, "See all")));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (!signal.aborted) fill(root, h("p", { class: "panel" }, capital(error.message)));
  }
}

function build(root, signal, stay) {
  const { id: admission, stream: id } = stay;
  const [summary, marksList, unmonitored, history] = [h("div"), h("div"), h("div"), h("div")];
  const reload = () => load().catch(ignoreApiError);
  const viewer = stayViewer(id, admission, { signal, onSaved: reload });

  const load = coalesced(async () => {
    const read = (route) => get(path`v1/streams/${id}/${route}`, { admission }, 60);
    const [report, listed, events] = await Promise.all(["report", "marks", "history"].map(read));
    const [marks, { zone }] = [listed.items, viewer.source.clock()];
    refill(summary, report, () => summarise(report));
    refill(marksList, [marks, zone], () => rows(["Onset", "Length", "Alarm", "Review"], marks, markRow, "Nothing is marked."));
    refill(unmonitored, [report.unmonitored, zone], () =>
      rows(["From", "For", "Why"], report.unmonitored, spanRow, "Every second was judged."),
    );
    refill(history, [events.items, zone], () => rows(["When", "What", "By"], events.items, eventRow, "Nothing was decided."));
  });

  const erase = action(async () => {
    const what = "its signal, trends, alerts, marks and history";
    if (!(await ask(`Erase this stay, with ${what}? This cannot be undone.`, "Erase for good"))) return;
    await call("DELETE", path`v1/admissions/${admission}`, { timeoutS: 120 });
    toast("The stay is erased");
    location.hash = "#/patients";
  });
  const until = stay.discharged_at ? `to ${dateAndTime(stay.discharged_at)}` : "until now";
  const bed = state.streams.has(id) ? streamLink(id) : h("bdi", {}, id);
  const tools = h(
    "div",
    { class: "tools" },
    h("a", { class: "button", href: path`#/alerts?stream=${id}&admission=${admission}` }, "Its alerts"),
    h("a", { class: "button", href: path`#/report/${id}?admission=${admission}` }, "Report"),
    isAdmin() && stay.discharged_at && h("button", { onclick: erase }, "Erase this stay"),
  );
  fill(
    root,
    h(
      "div",
      { class: "view-head" },
      h("h1", {}, h("bdi", {}, stay.patient ?? "Unnamed stay")),
      h("p", { class: "muted" }, bed, `, from ${dateAndTime(stay.admitted_at)} ${until}`),
      tools,
    ),
    reading(viewer),
    h(
      "div",
      { class: "record" },
      panel("Summary", null, summary, downloader(viewer)),
      panel("Marks", null, marksList),
      panel("Unmonitored time", null, unmonitored),
      panel("History", null, history),
    ),
  );
  on("zone", reload, signal);
  poll(15, signal, async () => document.hidden || load());
}

function downloader(viewer) {
  const length = select(
    DOWNLOADS_S.map((lengthS) => [lengthS, duration(lengthS)]),
    300,
  );
  const onclick = (event) => {
    const { source, timeline, screen } = viewer;
    const here = timeline.locate(screen.leftAt + 0.001);
    if (!here) return event.preventDefault();
    const startS = +here.streamS.toFixed(2);
    const wanted = { ...source.query, run: here.runId, start_s: startS, end_s: startS + +length.value };
    link.href = address(`${source.base}/recording.edf`, wanted);
  };
  const link = h("a", { class: "button", href: "#", download: true, onclick }, "Download EDF+");
  return h("div", { class: "tools" }, field("From the page in view on", length), link);
}

function summarise(report) {
  const share = (lengthS) => ` (${((100 * lengthS) / (report.judged_s + report.unmonitored_s || 1)).toFixed(1)}%)`;
  const reasons = Object.entries(report.reasons).sort((a, b) => b[1] - a[1]);
  return facts([
    ["Seizures", `${report.seizures}; ${report.missed} missed, ${report.unreviewed} not reviewed`],
    ["False alarms", String(report.false_alarms)],
    ["Judged", duration(report.judged_s) + share(report.judged_s)],
    ["Unmonitored", duration(report.unmonitored_s) + share(report.unmonitored_s)],
    ["Mostly", reasons.length && `${reason(reasons[0][0])}, ${span(reasons[0][1])}`],
    ["Replayed", report.ahead_s >= 1 && `${duration(report.ahead_s)} came faster than the clock`],
  ]);
}

/** A table of the latest items, newest first. */
function rows(headings, items, cellsOf, nothing) {
  if (!items.length) return h("p", { class: "muted" }, nothing);
  const latest = items.slice(-MOST_ROWS).reverse();
  const body = latest.map((item) =>
    h(
      "tr",
      {},
      cellsOf(item).map((cell) => h("td", {}, cell)),
    ),
  );
  const more = items.length > MOST_ROWS && h("p", { class: "muted" }, `The latest ${MOST_ROWS} of ${items.length}.`);
  return [table(headings, h("tbody", {}, body)), more];
}

function markRow(mark) {
  return [
    [mark.onset_at ? dateAndTime(mark.onset_at) : clock(mark.onset_s), mark.note && h("bdi", { class: "note" }, mark.note)],
    mark.duration_s === null ? "No end" : duration(mark.duration_s),
    mark.delay_s === null ? "None" : `After ${seconds(mark.delay_s)}`,
    h("a", { href: markAddress(mark) }, mark.verdict ? capital(mark.verdict) : "Review the mark"),
  ];
}

const spanRow = (each) => [dateAndTime(each.start_at), span(each.duration_s), reason(each.reason)];

function eventRow({ at, kind, by, model, threshold, pause, release_s: releaseS }) {
  const what = {
    admitted: ["Admitted, on ", h("bdi", {}, model)],
    discharged: "Discharged",
    confirmed: "Confirmed as the same patient",
    model: ["Model ", h("bdi", {}, model)],
    threshold: threshold === null ? "Threshold back to the model's own" : `Threshold ${probability(threshold)}`,
    release: releaseS === null ? "Release time back to the model's own" : `Release time ${duration(releaseS)}`,
    paused: pause && [`Paused until ${timeOfDay(pause.ends_at)}`, h("bdi", { class: "note" }, pause.reason)],
    resumed: "Resumed",
  };
  return [dateAndTime(at), what[kind], h("bdi", {}, by ?? (kind === "model" ? "The sender" : "The service"))];
}
