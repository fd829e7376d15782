// What people do from several views, and how they learn whether it worked.

import { ApiError, call, path } from "./api.js";
import { h, setText } from "./dom.js";
import { capital, clock } from "./format.js";
import { preference } from "./preferences.js";
import { MUTE_S, mutedForS, toggleMute } from "./sound.js";

let toastTimer;

export function toast(text, { failed = false } = {}) {
  const element = document.getElementById("toast");
  element.textContent = text;
  element.classList.toggle("failed", failed);
  element.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), failed ? 15000 : 4000);
}

/** Wrap an event listener that calls the service: it runs once at a time, and a refusal is shown. */
export function action(job, showFault = (text) => toast(text, { failed: true })) {
  let busy = false;
  return async (event) => {
    if (event.type === "submit") event.preventDefault();
    if (busy) return;
    busy = true;
    const source = event.submitter ?? event.currentTarget;
    source.setAttribute("aria-busy", "true");
    try {
      await job(event);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      showFault(capital(error.message));
    } finally {
      busy = false;
      source.removeAttribute("aria-busy");
    }
  };
}

/** Ask before doing something drastic. The browser's own `confirm` would stop the page, and with it every alarm. */
export function ask(question, verb) {
  const answers = [h("button", {}, "Cancel"), h("button", { class: "strong", value: "yes" }, verb)];
  const form = h("form", { method: "dialog", class: "tools" }, answers);
  const dialog = h("dialog", { "aria-label": verb }, h("p", {}, question), form);
  document.body.appendChild(dialog).showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

export const signature = () => preference("name").trim() || null;

export function acknowledgeButton(alerts) {
  const acknowledge = (alert) => call("POST", path`v1/alerts/${alert.id}/ack`, { body: { by: signature() } });
  // The first click of a double click may have moved another alert under the pointer.
  const onclick = action(({ detail }) => detail < 2 && Promise.all(alerts.map(acknowledge)));
  const label = `Acknowledge ${alerts[0].stream ?? "the service's alert"}`;
  return h("button", { class: "strong", "aria-label": label, onclick }, "Acknowledge");
}

/** A button that mutes a bed. Call its `update` to move the countdown on. */
export function muteButton(bed) {
  const element = h("button", { class: "mute", onclick: () => toggleMute(bed) });
  const update = () => {
    const leftS = mutedForS(bed);
    setText(element, leftS ? `Muted ${clock(Math.ceil(leftS))}` : `Mute ${MUTE_S / 60} min`);
    element.setAttribute("aria-pressed", leftS > 0);
  };
  update();
  return { element, update };
}

export const streamLink = (id) => h("a", { href: path`#/streams/${id}` }, h("bdi", {}, id));
export const alertAddress = (alert) => path`#/alerts/${alert.id}`;
