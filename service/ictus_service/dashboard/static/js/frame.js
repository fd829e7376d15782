// What stays on the screen in every view: the pulse, the banners, and the alerts that wait for somebody.

import { acknowledgeButton, alertAddress, muteButton, streamLink } from "./actions.js";
import { wardClock } from "./clock.js";
import { fill, h, keyedList, refill, setText } from "./dom.js";
import { capital, some, timeOfDay } from "./format.js";
import { Overflow } from "./overflow.js";
import { isSoundBlocked } from "./sound.js";
import { mayBeSeizure, now, on, state, unacknowledged } from "./state.js";
import { alertBadge, flags, progress, shape } from "./status.js";

const element = (id) => document.getElementById(id);

export function startFrame() {
  const showRows = keyedList(element("attention"), "li", updateRow);
  const mute = muteButton(null);
  const overflow = new Overflow(element("more"));
  fill(
    element("sound"),
    shape("unjudged"),
    h("p", {}, h("strong", {}, "The browser has blocked sound. "), "Alarms cannot be heard."),
    h("button", { class: "strong" }, "Turn sound on"), // any click does it
  );
  on("change", () => {
    const waiting = unacknowledged();
    showLink(mute);
    showRows(overflow.split(waiting));
    showCount(waiting);
    element("sound").hidden = !isSoundBlocked() || state.link === "signed-out";
    element("problems").hidden = state.link !== "live" || !state.problems.length;
    refill(element("problems"), state.problems, () => [
      shape("unjudged"),
      h("p", {}, state.problems.map(capital).join(" ")),
    ]);
  });
  on("alert", (alert) => {
    if (alert.active && !alert.acknowledged_at)
      setText(element("announcer"), `${alert.stream ?? ""}: ${alert.message}`);
  });
  // Keeps the focused control from hiding under the header, whose height varies.
  const header = document.querySelector("header");
  const padScrolling = () => {
    document.documentElement.style.scrollPaddingTop = `${header.offsetHeight + 8}px`;
    document.documentElement.style.setProperty("--header", `${header.offsetHeight}px`);
  };
  new ResizeObserver(padScrolling).observe(header);
}

const isCutOff = () => state.link === "lost" || (state.link !== "live" && state.lostAt !== null);

function showLink(mute) {
  const texts = { live: `Live ${timeOfDay(now())} ${wardClock().offset(now() / 1000).replace("+00:00", "")}`, lost: "Not connected", "signed-out": "Signed out" };
  setText(element("pulse"), texts[state.link] ?? "Connecting");
  document.body.dataset.link = state.link;
  element("lost").hidden = !isCutOff();
  mute.update();
  refill(element("lost"), [state.link, state.lostAt], () => {
    const since = state.lostAt ? ` since ${timeOfDay(state.lostAt + state.clockOffsetMs)}` : "";
    const cure = state.link === "signed-out" ? "Sign in again." : "Trying again every second.";
    const text = [h("strong", {}, `No connection to the service${since}`), `No alert can reach this screen. ${cure}`];
    return [shape("no_signal"), h("p", {}, text), mute.element];
  });
}

function showCount(waiting) {
  const seizures = waiting.filter(mayBeSeizure);
  const count = element("open-count");
  count.hidden = !waiting.length;
  count.classList.toggle("alarm", seizures.length > 0);
  setText(count, String(waiting.length));
  const where = some([...new Set(seizures.map((alert) => alert.stream))], 2);
  const what = seizures.some((alert) => alert.kind === "seizure") ? "SEIZURE" : "POSSIBLE SEIZURE";
  const news = isCutOff() ? "NO CONNECTION" : seizures.length ? `${what} ${where}` : waiting.length && "Fault";
  const title = news ? `${news} – Ictus` : "Ictus";
  if (document.title !== title) document.title = title;
}

function updateRow(row, alert) {
  row.className = `${mayBeSeizure(alert) ? "seizure" : alert.kind} ${alert.active ? "active" : "past"}`;
  refill(row, [alert.seq, wardClock().zone], () => [
    alertBadge(alert),
    h("span", { class: "where" }, alert.stream === null ? "Service" : streamLink(alert.stream)),
    h("span", { class: "when" }, timeOfDay(alert.raised_at)),
    h("span", { class: "what" }),
    flags(alert),
    mayBeSeizure(alert) && h("a", { class: "button", href: alertAddress(alert) }, "Open clip"),
    acknowledgeButton([alert]),
  ]);
  setText(row.querySelector(".what"), alert.kind === "seizure" ? progress(alert) : capital(alert.message));
}
