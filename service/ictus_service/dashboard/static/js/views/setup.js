// Set-up: models, amplifiers, and this screen.

import { action, signature, toast } from "../actions.js";
import { call, path } from "../api.js";
import { field, fill, h, options, panel, refill, select, setText } from "../dom.js";
import { changeSession, refreshStreams } from "../link.js";
import { preference, setPreference } from "../preferences.js";
import { testSound } from "../sound.js";
import { isAdmin, on, state } from "../state.js";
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
    h(
      "div",
      { class: "setup" },
      lsl?.element ?? denied,
      modelsPanel(signal, lsl?.offerModels),
      lsl && releasePanel(signal),
      screenPanel(),
    ),
  );
}

/** How long each bed's alarm takes to fall. */
function releasePanel(signal) {
  const [bed, present] = [h("select", { required: true, onchange: () => update() }), h("p", { class: "muted" })];
  const seconds = h("input", { type: "number", min: 0, max: 600, step: "any", placeholder: "The model's own" });
  const onsubmit = action(async () => {
    const body = { release_s: seconds.value === "" ? null : seconds.valueAsNumber, by: signature() };
    await call("PUT", path`v1/streams/${bed.value}/release`, { body });
    toast(`Changed the alarm of ${bed.value}`);
    refreshStreams();
  });

  function update() {
    const [ids, chosen] = [[...state.streams.keys()].sort(), bed.value];
    refill(bed, ids, () => options(ids.map((id) => [id, id])));
    if (bed.value !== chosen && ids.includes(chosen)) bed.value = chosen;
    const { release_s: releaseS = null, custom_release: custom } = state.streams.get(bed.value) ?? {};
    const whose = custom ? "as the ward has set" : "as its model has it";
    setText(present, releaseS === null ? "" : `It falls after ${releaseS} s of calm, ${whose}.`);
  }

  on("change", update, signal);
  update();
  const fields = [field("Alarm of", bed), field("Calm until it falls (s)", seconds), h("button", {}, "Set")];
  return panel("Alarm release", null, h("form", { class: "tools", onsubmit }, fields), present);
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
