// What this browser remembers: the name that goes on acknowledgements, and the colours.

import { emit } from "./state.js";

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const values = { name: "", theme: "auto", zone: "", view: "" };

export function preference(name) {
  return values[name];
}

export function setPreference(name, value) {
  values[name] = value;
  withStorage((storage) => storage.setItem(`ictus.${name}`, value));
  if (name === "theme") applyTheme();
  if (name === "zone") emit("zone");
}

export function loadPreferences() {
  withStorage((storage) => {
    for (const name of Object.keys(values)) values[name] = storage.getItem(`ictus.${name}`) ?? values[name];
  });
  prefersDark.addEventListener("change", applyTheme);
  applyTheme();
}

function applyTheme() {
  const automatic = prefersDark.matches ? "dark" : "light";
  document.documentElement.dataset.theme = values.theme === "auto" ? automatic : values.theme;
  emit("theme");
}

function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // A locked-down browser has none, and the values then last until the page is closed.
  }
}
