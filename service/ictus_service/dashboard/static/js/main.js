// Starts the page, and shows the view that the address names.

import { startFrame } from "./frame.js";
import { startLink } from "./link.js";
import { loadPreferences } from "./preferences.js";
import { startSound } from "./sound.js";
import { on, state } from "./state.js";
import { trainingView } from "./training/page.js";
import { alertView } from "./views/alert.js";
import { alertsView } from "./views/alerts.js";
import { markView } from "./views/mark.js";
import { patientsView } from "./views/patients.js";
import { recordView } from "./views/record.js";
import { reportView } from "./views/report.js";
import { setupView } from "./views/setup.js";
import { signInView } from "./views/sign-in.js";
import { streamView } from "./views/stream.js";
import { wardView } from "./views/ward.js";

const main = document.querySelector("main");
let shown = null;
let leaving = new AbortController();
let ready = false;
let visit = 0;

/** Return the tab, the view, and its argument. A view takes the root, a signal that it is left, and that argument. */
function route() {
  const [, section, name] = location.hash.split("?")[0].split("/");
  if (section === "alerts") return name ? ["alerts", alertView, name] : ["alerts", alertsView];
  if (section === "streams" && name) return ["ward", streamView, name];
  if (section === "training" && name) return ["ward", trainingView, name];
  if (section === "record" && name) return ["patients", recordView, name];
  if (section === "report" && name) return ["patients", reportView, name];
  if (section === "marks" && name) return ["patients", markView, name];
  if (section === "patients") return ["patients", patientsView];
  return section === "setup" ? ["setup", setupView] : ["ward", wardView];
}

function decoded(text = "") {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function show() {
  const signedOut = state.link === "signed-out";
  ready = state.link === "live" || (ready && !signedOut);
  const key = signedOut ? "signed-out" : visit;
  if (key === shown || !(ready || signedOut)) return;
  const [tab, view, name] = signedOut ? [null, signInView] : route();
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.view === tab ? "page" : null;
  leaving.abort();
  leaving = new AbortController();
  main.replaceChildren();
  if (shown !== null) main.focus({ preventScroll: true });
  shown = key;
  scrollTo(0, 0);
  view(main, leaving.signal, decoded(name));
}

function keepScreenOn() {
  // Browsers refuse this on a low battery, and do not offer it without TLS or loopback.
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

loadPreferences();
startSound();
startFrame();
on("change", show);
addEventListener("hashchange", () => {
  visit++;
  show();
});
document.addEventListener("visibilitychange", keepScreenOn);
keepScreenOn();
startLink();
