// The audible alarm, and each bed's timed mute.

import { changed, mayBeSeizure, on, state, unacknowledged } from "./state.js";

export const MUTE_S = 120;

/** Each tone is `[start in s, pitch in Hz]`. A pattern loops in the audio engine, where no timer can hold it up. */
const PATTERNS = {
  seizure: {
    periodS: 2.5,
    volume: 0.5,
    tones: [
      [0, 784],
      [0.2, 988],
      [0.4, 1175],
      [0.9, 988],
      [1.1, 1175],
    ],
  },
  technical: {
    periodS: 8,
    volume: 0.3,
    tones: [
      [0, 523],
      [0.3, 440],
    ],
  },
};
const TONE_S = 0.17;

const audio = new AudioContext();
const mutedUntil = new Map();
let playing = null;

export function startSound() {
  audio.onstatechange = changed;
  for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio.resume(), { capture: true });
  on("change", update);
  on("alert", (alert) => {
    // A mute is for what is known. A new seizure, or one that has become prolonged, must be heard.
    const prolonged = alert.state === "escalated" && alert.escalations.at(-1) === "prolonged";
    if (mayBeSeizure(alert) && (alert.state === "raised" || prolonged)) mutedUntil.delete(alert.stream);
  });
}

export const isSoundBlocked = () => audio.state !== "running";

/** The seconds for which a bed stays muted. The bed `null` is the service itself. */
export const mutedForS = (bed) => Math.max(0, ((mutedUntil.get(bed) ?? 0) - Date.now()) / 1000);

export function toggleMute(bed) {
  mutedUntil.set(bed, mutedForS(bed) ? 0 : Date.now() + 1000 * MUTE_S);
  changed();
}

export function testSound() {
  play("seizure", { loop: false });
}

function wanted() {
  const audible = unacknowledged().filter((alert) => !mutedForS(alert.stream));
  if (audible.some(mayBeSeizure)) return "seizure";
  const cutOff = state.link !== "live" && state.lostAt !== null && !mutedForS(null);
  return audible.length || cutOff ? "technical" : null;
}

function update() {
  const name = wanted();
  if (name === (playing?.name ?? null)) return;
  playing?.source.stop();
  playing = name && { name, source: play(name, { loop: true }) };
}

function play(name, { loop }) {
  const { periodS, volume, tones } = PATTERNS[name];
  const rate = audio.sampleRate;
  const buffer = audio.createBuffer(1, periodS * rate, rate);
  const wave = buffer.getChannelData(0);
  for (const [startS, pitchHz] of tones) {
    for (let index = 0; index < TONE_S * rate; index++) {
      const phase = (2 * Math.PI * pitchHz * index) / rate;
      const envelope = Math.min(1, 4 * Math.sin((Math.PI * index) / (TONE_S * rate)));
      // Overtones make it easier to tell where a sound comes from.
      const timbre = 0.6 * Math.sin(phase) + 0.25 * Math.sin(2 * phase) + 0.15 * Math.sin(3 * phase);
      wave[Math.round(startS * rate) + index] = volume * envelope * timbre;
    }
  }
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}
