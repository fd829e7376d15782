// The form that confirms or rejects a seizure alert, and moves its onset and its end.

import { action, signature } from "../actions.js";
import { call, path } from "../api.js";
import { field, h, refill, setText } from "../dom.js";
import { capital, dateAndTime } from "../format.js";
import { nameInput } from "../forms.js";

/** `onTimes` hears of the onset and end as they are edited, and `onFocus` of a time that should come into view. */
export function reviewForm(alert, { route = path`v1/alerts/${alert.id}/review`, adapt = (same) => same, onTimes, onFocus }) {
  let edited = false;
  const valueOf = (input) => (input.value === "" ? null : input.valueAsNumber);
  const announce = () => onTimes({ onsetS: valueOf(onset), offsetS: valueOf(offset) });

  function timeInput(placeholder) {
    const oninput = () => {
      announce();
      if (valueOf(input) !== null) onFocus(valueOf(input));
    };
    const input = h("input", { type: "number", min: 0, step: "any", placeholder, oninput, onfocus: () => aim(input) });
    return input;
  }

  function aim(input) {
    target = input;
    setText(hint, input === onset ? "Click the EEG to move the onset." : "Click the EEG to move the end.");
  }

  const [onset, offset] = [timeInput("At the alarm"), timeInput("Not marked")];
  const hint = h("p", { class: "muted" });
  let target;
  aim(onset);
  const note = h("textarea", { rows: 2, maxlength: 4000 });
  const verdict = h("p", { class: "verdict", role: "status" });

  // These are not submit buttons, so Enter in a field gives no verdict by accident.
  const judge = (text, value) => {
    const onclick = action(async () => {
      if (!element.reportValidity()) return;
      const times = value === "confirmed" ? { onset_s: valueOf(onset), offset_s: valueOf(offset) } : {};
      const body = { verdict: value, ...times, note: note.value, by: signature() };
      const reviewed = await call("POST", route, { body });
      edited = false;
      update(adapt(reviewed));
    });
    return h("button", { type: "button", class: value === "confirmed" && "strong", onclick }, text);
  };

  const element = h(
    "form",
    { class: "review", oninput: () => (edited = true) },
    verdict,
    h("div", { class: "pair" }, field("Onset, in s", onset), field("End, in s", offset)),
    hint,
    field("Note", note),
    field("Your name", nameInput()),
    h("div", { class: "tools" }, judge("Confirm seizure", "confirmed"), judge("Reject as false", "rejected")),
  );

  /** Follow the alert, but keep what is being typed here. */
  function update(latest) {
    verdict.dataset.verdict = latest.verdict ?? "";
    refill(verdict, latest.reviewed_at, () =>
      latest.verdict
        ? [
            h("strong", {}, capital(latest.verdict)),
            " by ",
            h("bdi", {}, latest.reviewed_by),
            `, ${dateAndTime(latest.reviewed_at)}`,
          ]
        : "Not reviewed yet",
    );
    if (!edited) [onset.value, offset.value, note.value] = [latest.onset_s ?? "", latest.offset_s ?? "", latest.note];
    announce();
  }

  function pick(atS) {
    target.value = Math.max(0, atS).toFixed(2);
    edited = true;
    announce();
  }

  return { element, update, pick };
}
