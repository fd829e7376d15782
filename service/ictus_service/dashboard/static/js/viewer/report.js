// @ts-check
// The report of a night, a stay or a file, for paper: what happened, what was watched, and a picture of each onset.

import { facts, field, fill, h, setText, table } from "../dom.js";
import { count, duration } from "../format.js";
import { on } from "../state.js";
import { drawOnset } from "./picture.js";
import { Settings, zoneField } from "./settings.js";
import { reasonOf } from "./source.js";
import { Timeline } from "./timeline.js";
import { COUNTED, unmonitoredReason } from "./words.js";

/** @import { Clock } from "../clock.js" */
/** @import { Source } from "./source.js" */
/** @import { Happening } from "./types.js" */

/**
 * @typedef {object} Account
 * @property {string} title
 * @property {[string, string]} [period] Of a stay, by the service's clock.
 * @property {{seizures: number, missed: number, unreviewed: number, false_alarms: number, judged_s: number, unmonitored_s: number, reasons: Record<string, number>}} totals
 * @property {{at: number, lengthS: number, reason: string}[]} unmonitored
 * @property {{at: number, model: string, threshold: string}[]} models
 * @typedef {(period: {since: string | null, until: string | null}) => Promise<Account>} Accountant
 */

const MOST_PICTURES = 100;
const MOST_SPANS = 20;
const EVENING_S = 4 * 3600;
const NIGHT = { from: "20:00", to: "08:00" };

/** @type {(lengthS: number) => string} */
const hours = (lengthS) =>
  `${(lengthS / 3600).toFixed(2)} h${lengthS && lengthS < 3600 ? ` (${duration(lengthS)})` : ""}`;

/** @type {(headings: string[], rows: unknown[][], nothing: string) => HTMLElement} */
function listing(headings, rows, nothing) {
  const body = rows.map((cells) => h("tr", {}, ...cells.map((cell) => h("td", {}, cell))));
  return rows.length ? table(headings, h("tbody", {}, body)) : h("p", {}, nothing);
}

/**
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 * @param {Source} source
 * @param {Accountant} accountant
 */
export function showReport(root, signal, source, accountant) {
  const link = new URLSearchParams(location.hash.split("?")[1]);
  const period = { since: link.get("since"), until: link.get("until") };
  // Paper is white, whatever the screen is.
  const sheet = h("article", { class: "report", "data-theme": "light" }, h("p", {}, "Adding up…"));
  const button = h("button", { class: "strong", disabled: true, onclick: () => print() }, "Print");
  const [settings, choice] = [new Settings(link, () => write()), h("div")];
  const tools = h(
    "div",
    { class: "tools" },
    settings.fields("montage", "highpass", "lowpass", "notch"),
    !source.isFile && zoneField(),
    button,
  );
  fill(root, h("div", { class: "panel report-tools" }, choice, tools), sheet);
  let turn = 0;

  async function write() {
    const mine = ++turn;
    const wanted = () => mine === turn && !signal.aborted;
    button.disabled = true;
    try {
      const [account, told] = await Promise.all([accountant(period), source.timeline()]);
      if (!wanted()) return;
      const timeline = new Timeline(told);
      if (account.period) fill(choice, periodForm(source.clock(), account.period));
      const { content, figures } = compose(source, timeline, account, period);
      fill(sheet, content);
      for (const [index, { event, figure }] of figures.entries()) {
        setText(button, `Drawing ${index + 1} of ${figures.length}`);
        await drawOnset(figure, event, { source, timeline, settings });
        if (!wanted()) return;
      }
      Object.assign(button, { disabled: false, textContent: "Print" });
    } catch (error) {
      if (wanted()) fill(sheet, h("p", { class: "fault" }, reasonOf(error)));
      if (wanted() && !choice.firstChild && !source.isFile) fill(choice, periodForm(source.clock(), null));
    }
  }

  on("zone", write, signal);
  write();
}

/**
 * @param {Clock} clock
 * @param {[string, string] | null} period
 */
function periodForm(clock, period) {
  const untilAt = period ? Date.parse(period[1]) / 1000 : Date.now() / 1000;
  /** @type {HTMLInputElement[]} */
  const inputs = [0, 1].map((side) =>
    h("input", { size: 19, required: true, value: period && clock.full(Date.parse(period[side]) / 1000) }),
  );
  const go = (/** @type {number[]} */ moments) => {
    const [route, query] = location.hash.split("?");
    const parts = new URLSearchParams(query);
    ["since", "until"].forEach((name, side) => {
      if (moments.length) parts.set(name, new Date(1000 * moments[side]).toISOString());
      else parts.delete(name);
    });
    location.hash = `${route}?${parts}`;
  };
  const onsubmit = (/** @type {Event} */ submit) => {
    submit.preventDefault();
    const moments = inputs.map((input) => clock.read(input.value, untilAt)[0]);
    inputs.forEach((input, side) => {
      input.setCustomValidity(
        moments[side] === undefined ? `Type a time such as ${clock.day(untilAt)} ${NIGHT.from}` : "",
      );
    });
    if (inputs.every((input) => input.reportValidity())) go(moments);
  };
  const oninput = () => {
    for (const input of inputs) input.setCustomValidity("");
  };
  /** In the evening, the night that has only just begun is not yet the last. */
  const night = () => {
    const [fromAt] = clock.read(NIGHT.from, untilAt - EVENING_S).filter((at) => at < untilAt - EVENING_S);
    go([fromAt, clock.read(NIGHT.to, fromAt + 43_200)[0]]);
  };
  return h(
    "form",
    { class: "tools", onsubmit, oninput },
    h("button", { type: "button", onclick: () => go([]) }, "Whole stay"),
    h("button", { type: "button", onclick: night }, `Last night, ${NIGHT.from} to ${NIGHT.to}`),
    field("From", inputs[0]),
    field("To", inputs[1]),
    h("button", {}, "Show"),
  );
}

/**
 * @param {Source} source
 * @param {Timeline} timeline
 * @param {Account} account
 * @param {{since: string | null, until: string | null}} asked
 */
function compose(source, timeline, { title, period, totals, unmonitored, models }, { since, until }) {
  const clock = source.clock();
  const within = timeline.leaders.filter(({ logged }) => {
    const at = Date.parse(logged ?? "");
    return !(at < Date.parse(since ?? "") || at >= Date.parse(until ?? ""));
  });
  const seizures = within.filter((event) =>
    event.kind === "suspect" ? event.verdict === "confirmed" : event.verdict !== "rejected",
  );
  const doubtful = within.filter((event) => event.kind === "suspect" && !event.verdict);
  const falseAlarms = within.filter((event) => event.kind === "seizure" && event.verdict === "rejected");
  const isMissed = (/** @type {Happening} */ event) =>
    models.length > 0 && (event.kind === "suspect" || event.alarm_s === null);
  const [fromAt, toAt] = period?.map((moment) => Date.parse(moment) / 1000) ?? [timeline.startAt, timeline.endAt];
  const when = (/** @type {Happening} */ event) => clock.full(timeline.onsetAt(event));
  const alarmAt = (/** @type {Happening} */ event) => clock.full(timeline.at(event.run_id, Number(event.alarm_s)));
  const alarmLength = (/** @type {Happening} */ event) =>
    event.alarm_end_s === null ? "Still on" : duration(event.alarm_end_s - Number(event.alarm_s));
  const review = (/** @type {Happening} */ event) => {
    const { verdict, reviewed_by: by } = timeline.family(event).find((each) => each.verdict) ?? event;
    const notes = timeline.family(event).flatMap((each) => [each.remark, each.note]);
    const said = verdict
      ? [verdict === "confirmed" ? "Confirmed" : "Rejected", by && [" by ", h("bdi", {}, by)]]
      : h("strong", {}, "Not reviewed");
    return [said, notes.map((note) => note && h("bdi", { class: "note" }, note))];
  };
  const seizureRow = (/** @type {Happening} */ event) => {
    const [onsetS, endS] = [timeline.givenOnsetS(event), timeline.givenEndS(event)];
    const length =
      endS !== null
        ? duration(endS - timeline.onsetS(event))
        : event.alarm_end_s === null
          ? "No end set"
          : `Alarm for ${alarmLength(event)}`;
    const delay = isMissed(event)
      ? h("strong", {}, "Missed")
      : event.alarm_s === null
        ? "–"
        : onsetS === null
          ? "No onset set"
          : `${(event.alarm_s - onsetS).toFixed(1)} s`;
    return [
      seizures.indexOf(event) + 1,
      onsetS === null ? `${alarmAt(event)} (alarm)` : when(event),
      length,
      delay,
      review(event),
    ];
  };
  const longest = unmonitored.toSorted((a, b) => b.lengthS - a.lengthS).slice(0, MOST_SPANS);
  const reasons = Object.entries(totals.reasons).sort((a, b) => b[1] - a[1]);
  const figures = seizures.slice(0, MOST_PICTURES).map((event, index) => ({
    event,
    figure: h("figure", {}, h("h3", {}, `Seizure ${index + 1}, ${when(event)}${isMissed(event) ? ", missed" : ""}`)),
  }));
  const missed = seizures.filter(isMissed);
  const content = [
    h("h1", {}, h("bdi", {}, title)),
    h("p", {}, `${clock.full(fromAt)} to ${clock.full(toAt)} · ${clock.name(fromAt, toAt)}`),
    timeline.stretches.some((each) => each.counted) && h("p", { class: "muted" }, COUNTED),
    facts([
      ["Seizures", `${totals.seizures}, of which ${totals.unreviewed} not reviewed`],
      [
        "Missed",
        models.length > 0 &&
          `${totals.missed}${missed.length ? ` (number ${missed.map((event) => seizures.indexOf(event) + 1).join(", ")})` : ""}`,
      ],
      ["False alarms", models.length > 0 && String(totals.false_alarms)],
      ["Judged", hours(totals.judged_s)],
      ["Unmonitored", hours(totals.unmonitored_s)],
    ]),
    h("h2", {}, "Seizures"),
    listing(
      ["No.", "Onset", "Length", "Delay", "Review"],
      seizures.map(seizureRow),
      "None was marked or raised an alarm. That does not rule one out.",
    ),
    doubtful.length > 0 && [
      h("h2", {}, "Possible seizures that could not be judged"),
      listing(
        ["From", "For", "Review"],
        doubtful.map((event) => [alarmAt(event), alarmLength(event), review(event)]),
        "",
      ),
    ],
    h("h2", {}, "False alarms"),
    listing(
      ["Alarm", "On for", "Review"],
      falseAlarms.map((event) => [alarmAt(event), alarmLength(event), review(event)]),
      "No alarm was rejected.",
    ),
    h("h2", {}, "Unmonitored time"),
    reasons.length > 0 &&
      h("p", {}, `${reasons.map(([code, lengthS]) => `${unmonitoredReason(code)}: ${span(lengthS)}`).join(". ")}.`),
    listing(
      ["From", "For", "Why"],
      unmonitored
        .filter((each) => longest.includes(each))
        .map((each) => [clock.full(each.at), span(each.lengthS), unmonitoredReason(each.reason)]),
      "Every second was judged.",
    ),
    unmonitored.length > MOST_SPANS &&
      h("p", { class: "muted" }, `The longest ${MOST_SPANS} of ${unmonitored.length}.`),
    h("h2", {}, "Models and thresholds in force"),
    listing(
      ["From", "Model", "Threshold"],
      models.map((each) => [clock.full(each.at), h("bdi", {}, each.model), each.threshold]),
      "No model judged this.",
    ),
    h(
      "p",
      { class: "muted" },
      "Ictus is research software, not a medical device. Delay is from the onset to the alarm.",
    ),
    seizures.length > MOST_PICTURES &&
      h(
        "p",
        {},
        `Pictures of the first ${count(MOST_PICTURES, "seizure")} follow. Report a shorter time for the rest.`,
      ),
    figures.map(({ figure }) => figure),
  ];
  return { content, figures };
}

/** @type {(lengthS: number) => string} */
const span = (lengthS) => (lengthS < 1 ? "under 1 s" : duration(lengthS));
