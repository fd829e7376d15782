// Numbers, times and codes in words.

import { wardClock } from "./clock.js";

const two = (number) => String(number).padStart(2, "0");

/** Seconds as m:ss, or h:mm:ss. */
export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export function duration(seconds) {
  if (seconds < 100 && seconds !== 60) return `${Math.round(seconds)}\u00a0s`;
  return seconds < 3600 ? `${+(seconds / 60).toFixed(1)} min` : `${+(seconds / 3600).toFixed(1)} h`;
}

export function timeOfDay(moment) {
  return wardClock().time(new Date(moment) / 1000);
}

export function dateAndTime(moment) {
  return wardClock().full(new Date(moment) / 1000);
}

export const seconds = (value) => (value == null ? "" : `${value.toFixed(2)} s`);
export const probability = (value) => (value == null ? "–" : value.toFixed(2));
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const words = (code) => code.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export function some(items, most = 4) {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}
