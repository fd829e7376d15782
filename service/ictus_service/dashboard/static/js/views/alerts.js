// The log of alerts, with filters and exports.

import { acknowledgeButton, alertAddress, streamLink } from "../actions.js";
import { address, coalesced, get, ignoreApiError } from "../api.js";
import { wardClock } from "../clock.js";
import { field, fill, h, keyedList, options, refill, select, setText, table } from "../dom.js";
import { capital, dateAndTime } from "../format.js";
import { isOpen, mayBeSeizure, on, state } from "../state.js";
import { alertBadge, flags, progress } from "../status.js";

const PAGE = 100;
const KINDS = [
  ["", "All"],
  ["seizure", "Seizures"],
  ["technical", "Technical"],
];
const STANDINGS = {
  All: {},
  Open: { open: true },
  "Not acknowledged": { acknowledged: false },
  "To review": { reviewable: true, verdict: "none" },
  Confirmed: { verdict: "confirmed" },
  Rejected: { verdict: "rejected" },
};
const HEADINGS = ["Raised", "Stream", "Alert", "Course", "Acknowledged", "Review"];

export function alertsView(root, signal) {
  let alerts = [];
  let pages = 1;
  const turnTo = (count) => {
    pages = count;
    reload();
  };
  const filter = () => turnTo(1);
  const named = new URLSearchParams(location.hash.split("?")[1]).get("stream");
  const admission = new URLSearchParams(location.hash.split("?")[1]).get("admission");
  const streams = h("datalist", { id: "stream-names" }, options([...state.streams.keys()].map((id) => [id, id])));
  const stream = h("input", { type: "search", list: streams.id, placeholder: "All", value: named, oninput: filter });
  const kind = select(KINDS, "", filter);
  const standing = select(
    Object.keys(STANDINGS).map((text) => [text, text]),
    "All",
    filter,
  );
  const since = h("input", { type: "date", max: "9999-12-31", onchange: filter });
  const csv = h("a", { class: "button apart", download: "alerts.csv" }, "Export CSV");
  const tsv = h("a", { class: "button", download: "events.tsv" }, "Export SzCORE TSV");
  const body = h("tbody");
  const showRows = keyedList(body, "tr", updateRow);
  const empty = h("p", { class: "muted", hidden: true }, "No alert matches.");
  const older = h("button", { hidden: true, onclick: () => turnTo(pages + 1) }, "Show older");

  const query = () => ({
    stream: stream.value,
    admission: stream.value === named ? admission : null,
    kind: kind.value,
    since: since.value && new Date(1000 * midnight(since.value)).toISOString(),
    ...STANDINGS[standing.value],
  });

  const load = coalesced(async () => {
    const filters = query();
    csv.href = address("v1/alerts.csv", filters);
    // SzCORE describes one recording, so it needs one stream.
    if (stream.value) tsv.href = address("v1/alerts.tsv", { stream: stream.value });
    else tsv.removeAttribute("href");
    tsv.title = stream.value ? "The seizure alerts of this stream's latest run" : "Name a stream first";
    tsv.ariaDisabled = !stream.value;
    const found = [];
    let cursor = null;
    for (let page = 0; page < pages && (cursor || !page); page++) {
      const answer = await get("v1/alerts", { ...filters, limit: PAGE, cursor });
      found.push(...answer.items);
      cursor = answer.next;
    }
    showRows((alerts = found));
    empty.hidden = alerts.length > 0;
    older.hidden = !cursor;
  });
  const reload = () => load().catch(ignoreApiError);

  const filters = [field("Stream", stream), field("Kind", kind), field("Standing", standing), field("Since", since)];
  fill(
    root,
    h("div", { class: "view-head" }, h("h1", {}, admission ? "Alerts of one stay" : "Alerts")),
    h(
      "section",
      { class: "panel" },
      h("div", { class: "tools" }, filters, streams, csv, tsv),
      table(HEADINGS, body),
      empty,
      older,
    ),
  );
  on("alert", reload, signal);
  on("synced", reload, signal);
  on("change", () => showRows(alerts), signal);
  reload();
}

const midnight = (date) => Date.parse(date) / 1000 - wardClock().offsetS(Date.parse(date) / 1000);

function updateRow(row, alert) {
  refill(row, alert.seq, () => {
    const review = mayBeSeizure(alert) && [
      h("a", { href: alertAddress(alert) }, alert.verdict ? capital(alert.verdict) : "Review the clip"),
      alert.note && h("bdi", { class: "note" }, alert.note),
    ];
    const cells = [
      h("a", { class: "when", href: alertAddress(alert) }, dateAndTime(alert.raised_at)),
      alert.stream === null ? "Service" : streamLink(alert.stream),
      alertBadge(alert),
      [
        h("span", { class: "course" }),
        flags(alert),
        alert.kind !== "seizure" && h("span", { class: "note" }, alert.message),
      ],
      alert.acknowledged_at ? h("bdi", {}, alert.acknowledged_by) : isOpen(alert) && acknowledgeButton([alert]),
      review,
    ];
    return cells.map((cell) => h("td", {}, cell));
  });
  setText(row.querySelector(".course"), progress(alert));
}
