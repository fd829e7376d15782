// The theme's colours, for canvases.

import { on } from "../state.js";

const known = new Map();
on("theme", () => known.clear());

export function colour(name) {
  if (!known.has(name)) known.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`));
  return known.get(name);
}
