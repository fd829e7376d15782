// One stay's record: its signal, its marks, the account of its time, and who decided what.

import { action, ask, signature, streamLink, toast } from "../actions.js";
import { ApiError, call, coalesced, get, ignoreApiError, path, poll } from "../api.js";
import { facts, field, fill, h, panel, refill, table } from "../dom.js";
import { capital, clock, dateAndTime, duration, probability, seconds, timeOfDay, words } from "../format.js";
import { nameInput } from "../forms.js";
import { pastEeg } from "../plots/past-eeg.js";
import { isAdmin, state } from "../state.js";
import { markAddress } from "./mark.js";

const MOST_ROWS = 200;
const REASONS = {
  waiting: "Waiting for signal",
  learning: "Learning the background",
  gap: "Samples missing",
  amplitude: "Implausible amplitude",
  drift: "Unlike the model's training",
  rate: "Wrong rate",
  ended: "Stream ended",
  service_down: "Service down or stalled",
  before_upgrade: "Not known: before the upgrade",
};
const reason = (code) => REASONS[code] ?? capital(words(code));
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
  let marks = [];
  const past = pastEeg(id, admission, { onPick: (_, atS) => form.pick(atS), onRun: () => form.clear(), signal });
  const form = markForm(id, { runId: past.runId, onTimes: showMarkers, onMade: () => load().catch(ignoreApiError) });

  function showMarkers() {
    const here = marks.filter((mark) => mark.run_id === past.runId() && mark.verdict !== "rejected");
    past.eeg.mark([...here.map((mark) => ({ kind: "onset", text: "Mark", atS: mark.onset_s })), ...form.markers()]);
  }

  const load = coalesced(async () => {
    const read = (route) => get(path`v1/streams/${id}/${route}`, { admission }, 60);
    const [report, listed, events] = await Promise.all(["report", "marks", "history"].map(read));
    marks = listed.items;
    showMarkers();
    refill(summary, report, () => summarise(report));
    refill(marksList, marks, () => rows(["Onset", "Length", "Alarm", "Review"], marks, markRow, "Nothing is marked."));
    refill(unmonitored, report.unmonitored, () =>
      rows(["From", "For", "Why"], report.unmonitored, spanRow, "Every second was judged."),
    );
    refill(history, events.items, () => rows(["When", "What", "By"], events.items, eventRow, "Nothing was decided."));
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
    h(
      "div",
      { class: "alert with-clip" },
      panel("Recording", past.eeg.tools, past.eeg.element, past.controls),
      panel("Mark a seizure", null, form.element),
      panel("Summary", null, summary),
    ),
    h(
      "div",
      { class: "record" },
      panel("Marks", null, marksList),
      panel("Unmonitored time", null, unmonitored),
      panel("History", null, history),
    ),
  );
  poll(15, signal, async () => document.hidden || load());
}

function markForm(id, { runId, onTimes, onMade }) {
  const valueOf = (input) => (input.value === "" ? null : input.valueAsNumber);
  const timeInput = (more) =>
    h("input", { type: "number", min: 0, step: "any", oninput: onTimes, onfocus: (event) => (target = event.target), ...more });
  const [onset, end] = [timeInput({ required: true }), timeInput({ placeholder: "Not marked" })];
  let target = onset;
  const note = h("textarea", { rows: 2, maxlength: 4000 });
  const clear = () => {
    [onset.value, end.value, note.value, target] = ["", "", "", onset];
    onTimes();
  };
  const onsubmit = action(async () => {
    const [onsetS, endS] = [onset, end].map(valueOf);
    if (endS !== null && endS <= onsetS) throw new ApiError("the end must be after the onset", 422);
    const lengthS = endS === null ? null : +(endS - onsetS).toFixed(3);
    const body = { run: runId(), onset_s: onsetS, duration_s: lengthS, note: note.value, by: signature() };
    await call("POST", path`v1/streams/${id}/marks`, { body });
    toast(`Marked at ${clock(onsetS)}`);
    clear();
    onMade();
  });
  const element = h(
    "form",
    { class: "review", onsubmit },
    h("div", { class: "pair" }, field("Onset, in s", onset), field("End, in s", end)),
    h("p", { class: "muted" }, "Click a field, and then the EEG. A mark pages nobody."),
    field("Note", note),
    field("Your name", nameInput()),
    h("div", { class: "tools" }, h("button", { class: "strong" }, "Add mark")),
  );
  const pick = (atS) => {
    target.value = Math.max(0, atS).toFixed(2);
    onTimes();
  };
  const markers = () =>
    [
      { kind: "onset", text: "Onset", atS: valueOf(onset) },
      { kind: "onset", text: "End", atS: valueOf(end) },
    ].filter(({ atS }) => atS !== null);
  return { element, pick, clear, markers };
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

function eventRow({ at, kind, by, model, threshold, pause }) {
  const what = {
    admitted: ["Admitted, on ", h("bdi", {}, model)],
    discharged: "Discharged",
    confirmed: "Confirmed as the same patient",
    model: ["Model ", h("bdi", {}, model)],
    threshold: threshold === null ? "Threshold back to the model's own" : `Threshold ${probability(threshold)}`,
    paused: pause && [`Paused until ${timeOfDay(pause.ends_at)}`, h("bdi", { class: "note" }, pause.reason)],
    resumed: "Resumed",
  };
  return [dateAndTime(at), what[kind], h("bdi", {}, by ?? (kind === "model" ? "The sender" : "The service"))];
}
