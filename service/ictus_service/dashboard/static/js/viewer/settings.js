// @ts-check
// How the signal is shown: the controls, what this browser remembers of them, and their part of a view's link.

import { BROWSER_ZONE } from "../clock.js";
import { field, h, options } from "../dom.js";
import { preference, setPreference } from "../preferences.js";
import { GAINS_UV } from "./rows.js";

/** @import { View } from "./types.js" */
/** @typedef {keyof typeof CONTROLS} Name */

/** @type {(unit: string, ...values: number[]) => string[][]} */
const amounts = (unit, ...values) => values.map((value) => [String(value), `${value} ${unit}`]);
const OFF = ["", "Off"];

/** By their names in a link. One that is `habit` is the reader's own, and carries over to the next view. */
const CONTROLS = {
  montage: {
    label: "Montage",
    usual: "none",
    habit: true,
    choices: [
      ["none", "As recorded"],
      ["average", "Average"],
      ["bipolar", "Bipolar, by shaft"],
      ["longitudinal", "Longitudinal"],
    ],
  },
  highpass: {
    label: "High-pass",
    usual: "0.5",
    habit: true,
    choices: [OFF, ...amounts("Hz", 0.1, 0.3, 0.5, 1, 1.6, 3, 5, 10, 30, 80)],
  },
  lowpass: {
    label: "Low-pass",
    usual: "",
    habit: true,
    choices: [OFF, ...amounts("Hz", 15, 30, 35, 50, 70, 100, 150, 300, 500)],
  },
  notch: { label: "Notch", usual: "", habit: true, choices: [OFF, ...amounts("Hz", 50, 60)] },
  gain: { label: "Gain, per row", usual: "", habit: false, choices: [["", "Fit"], ...amounts("µV", ...GAINS_UV)] },
  width: { label: "Time base", usual: "10", habit: true, choices: amounts("s", 1, 2, 5, 10, 15, 20, 30, 60) },
  channels: {
    label: "Channels",
    usual: "all",
    habit: false,
    choices: [
      ["all", "All"],
      ["model", "The model's"],
      ["changed", "Changed most"],
      ["chosen", "Chosen"],
    ],
  },
  rows: {
    label: "Rows in view",
    usual: "",
    habit: false,
    choices: [["", "All"], ...["64", "32", "16", "8"].map((n) => [n, n])],
  },
  overlap: {
    label: "Large waves",
    usual: "clip",
    habit: true,
    choices: [
      ["clip", "Clip"],
      ["free", "Overlap"],
    ],
  },
};
const NAMES = /** @type {Name[]} */ (Object.keys(CONTROLS));

export class Settings {
  /** The keys of the rows that are chosen one by one. @type {string[]} */
  chosen;
  /** @type {Record<Name, HTMLSelectElement>} */
  controls;
  #onChange;

  /**
   * @param {URLSearchParams} link
   * @param {(name: Name) => void} onChange
   */
  constructor(link, onChange) {
    const habits = new URLSearchParams(link.has("montage") ? "" : preference("view"));
    const entries = NAMES.map((name) => {
      const { choices, usual } = CONTROLS[name];
      const wanted = link.get(name) ?? habits.get(name);
      const control = h("select", { onchange: () => this.set(name, control.value) }, options(choices));
      control.value = choices.some(([value]) => value === wanted) ? wanted : usual;
      return [name, control];
    });
    this.controls = Object.fromEntries(entries);
    this.chosen = link.getAll("channel");
    this.#onChange = onChange;
  }

  /** @param {Name} name */
  get(name) {
    return this.controls[name].value;
  }

  /**
   * @param {Name} name
   * @param {string} value
   */
  set(name, value) {
    this.controls[name].value = value;
    const habits = NAMES.filter((each) => CONTROLS[each].habit).map((each) => [each, this.get(each)]);
    setPreference("view", String(new URLSearchParams(habits)));
    this.#onChange(name);
  }

  /**
   * Go some choices on from a value.
   * @param {Name} name
   * @param {number} by
   */
  step(name, by, from = this.get(name)) {
    const values = CONTROLS[name].choices.map(([value]) => value).filter(Boolean);
    this.set(name, values[values.indexOf(from) + by] ?? from);
  }

  /** @returns {View} */
  get view() {
    const filters = { highpass_hz: this.get("highpass"), lowpass_hz: this.get("lowpass"), notch_hz: this.get("notch") };
    return { montage: this.get("montage"), ...filters };
  }

  get widthS() {
    return Number(this.get("width"));
  }

  /** The montage is always named, which tells a link's reader that their own habits do not apply. */
  get link() {
    const told = NAMES.filter((name) => name === "montage" || this.get(name) !== CONTROLS[name].usual);
    const chosen = this.get("channels") === "chosen" ? this.chosen : [];
    return [...told.map((name) => [name, this.get(name)]), ...chosen.map((key) => ["channel", key])];
  }

  /** @param {Name[]} names */
  fields(...names) {
    return names.map((name) => field(CONTROLS[name].label, this.controls[name]));
  }

  /** Say in words what a page was made with. @param {string} montage */
  describe(montage) {
    const filters = /** @type {Name[]} */ (["highpass", "lowpass", "notch"]).filter((name) => this.get(name));
    const words = filters.map((name) => `${CONTROLS[name].label.toLowerCase()} ${this.get(name)} Hz`);
    return [CONTROLS.montage.choices.find(([value]) => value === montage)?.[1], ...words].join(", ");
  }

  /**
   * Show the gain that was fitted, and grey out the montages that a signal does not allow.
   * @param {string[]} montages
   * @param {number | null} fittedUv
   */
  follow(montages, fittedUv) {
    for (const option of this.controls.montage.options) option.disabled = !montages.includes(option.value);
    const text = fittedUv && !this.get("gain") ? `Fit: ${fittedUv} µV` : "Fit";
    if (this.controls.gain.options[0].text !== text) this.controls.gain.options[0].text = text;
  }
}

/** The choice of the time zone, for every view on this screen. */
export function zoneField() {
  const zones = new Set([BROWSER_ZONE, "UTC", ...Intl.supportedValuesOf("timeZone")]);
  const choices = [...zones].map((zone) => [zone === BROWSER_ZONE ? "" : zone, zone.replaceAll("_", " ")]);
  const control = h(
    "select",
    { class: "zone", onchange: () => setPreference("zone", control.value) },
    options(choices),
  );
  control.value = zones.has(preference("zone")) && preference("zone") !== BROWSER_ZONE ? preference("zone") : "";
  return field("Time zone", control);
}
