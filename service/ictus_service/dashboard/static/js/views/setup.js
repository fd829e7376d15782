// Set-up: models, amplifiers, and this screen.

import { action } from "../actions.js";
import { call } from "../api.js";
import { field, fill, h, panel, select } from "../dom.js";
import { changeSession } from "../link.js";
import { preference, setPreference } from "../preferences.js";
import { testSound } from "../sound.js";
import { isAdmin, state } from "../state.js";
import { lslPanel } from "./lsl.js";
import { modelsPanel } from "./models.js";

const THEMES = [
  ["auto", "As the system"],
  ["light", "Light"],
  ["dark", "Dark"],
];

export function setupView(root, signal) {
  const lsl = isAdmin() ? lslPanel(signal) : null;
  const denied = panel(
    "Amplifiers",
    null,
    h("p", {}, "Attaching amplifiers and uploading models needs an admin token."),
  );
  fill(
    root,
    h("div", { class: "view-head" }, h("h1", {}, "Set-up")),
    h("div", { class: "setup" }, lsl?.element ?? denied, modelsPanel(signal, lsl?.offerModels), screenPanel()),
  );
}

function screenPanel() {
  const rename = () => setPreference("name", name.value);
  const name = h("input", { maxlength: 100, autocomplete: "name", value: preference("name"), oninput: rename });
  const theme = select(THEMES, preference("theme"), () => setPreference("theme", theme.value));
  const signOut = action(() => changeSession(() => call("DELETE", "v1/session")));
  const { identity } = state;
  return panel(
    "This screen",
    null,
    h(
      "div",
      { class: "tools" },
      field("Your name, for acknowledgements", name),
      field("Colours", theme),
      h("button", { onclick: testSound }, "Test the alarm sound"),
      identity.tokens_required &&
        h("button", { class: "apart", onclick: signOut }, "Sign out ", h("bdi", {}, identity.name)),
    ),
  );
}
