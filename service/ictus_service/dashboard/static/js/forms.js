// Asking for a few values in a dialog, which stays open with the reason if the service refuses them.

import { action } from "./actions.js";
import { field, h, setText } from "./dom.js";
import { preference, setPreference } from "./preferences.js";

/** `fields` are `[label, control]` pairs. `job` is called when the form is sent. */
export function askFor({ title, text, fields = [], verb }, job) {
  const fault = h("p", { class: "fault", role: "alert" });
  const onsubmit = action(
    async () => {
      await job();
      dialog.close();
    },
    (reason) => setText(fault, reason),
  );
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = h(
    "form",
    { class: "asking", onsubmit },
    h("h2", {}, h("bdi", {}, title)),
    text && h("p", {}, text),
    [...fields, ["Your name", nameInput()]].map(([label, control]) => field(label, control)),
    fault,
    h("div", { class: "tools" }, cancel, h("button", { class: "strong" }, verb)),
  );
  const dialog = h("dialog", { "aria-label": verb, onclose: () => dialog.remove() }, form);
  document.body.appendChild(dialog).showModal();
}

/** A field for the name that signs what is done on this screen. */
export function nameInput() {
  const oninput = () => setPreference("name", input.value);
  const input = h("input", { maxlength: 100, autocomplete: "name", value: preference("name"), oninput });
  return input;
}
