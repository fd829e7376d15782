// The ward: a tile for each stream, those that need somebody first.

import { acknowledgeButton, muteButton, streamLink } from "../actions.js";
import { arrange, fill, h, refill, setText } from "../dom.js";
import { byName, count, probability, timeOfDay } from "../format.js";
import { HISTORY_S, recent } from "../history.js";
import { Chart, legend } from "../plots/chart.js";
import { mayBeSeizure, on } from "../state.js";
import { badge, beds, progress, quality } from "../status.js";
import { pauseLeft, resumeButton } from "./stay.js";

const SPACIOUS_BEDS = 8;

export function wardView(root, signal) {
  const summary = h("p", { class: "muted" });
  const key = legend([
    ["p_ictal", "Ictal probability, last 2 min"],
    ["score", "Alarm score"],
    ["threshold", "Threshold"],
  ]);
  const grid = h("ul", { class: "ward", "aria-label": "Beds" });
  const welcome = howToStart();
  const tiles = new Map();
  fill(root, h("div", { class: "view-head" }, h("h1", {}, "Ward"), summary, key), grid, welcome);

  function update() {
    const all = beds().sort((a, b) => a.rank - b.rank || byName(a.id, b.id));
    const ids = new Set(all.map((bed) => bed.id));
    for (const [id, tile] of tiles) if (!ids.has(id) && tiles.delete(id)) tile.remove();
    for (const bed of all) {
      if (!tiles.has(bed.id)) tiles.set(bed.id, newTile(bed.id, signal));
      tiles.get(bed.id).update(bed);
    }
    arrange(
      grid,
      all.map((bed) => tiles.get(bed.id).element),
    );
    grid.classList.toggle("spacious", all.length <= SPACIOUS_BEDS);
    welcome.hidden = all.length > 0;
    key.hidden = !all.length;
    setText(summary, all.length ? count(all.length, "bed") : "");
  }

  on("change", update, signal);
  update();
}

function newTile(id, viewSignal) {
  const life = new AbortController();
  const remove = () => life.abort();
  viewSignal.addEventListener("abort", remove, { signal: life.signal });
  const fields = ["alarm", "p_ictal", "score"];
  const chart = new Chart({ fields, label: "Ictal probability", axes: false, signal: life.signal });
  const [status, news, health, acknowledge] = ["status", "news", "quality", "ack"].map((name) =>
    h("div", { class: name }),
  );
  const [value, model] = [h("span", { class: "value" }), h("bdi", { class: "model" })];
  const mute = muteButton(id);
  const element = h(
    "li",
    { class: "tile" },
    h("div", { class: "tile-head" }, h("h2", {}, streamLink(id)), status),
    news,
    chart.element,
    h("div", { class: "tile-line" }, health, value),
    h("div", { class: "tile-line" }, model, acknowledge, mute.element),
  );

  // Only tiles on the screen are plotted, so a large ward costs little more than a small one.
  let visible = false;
  let latest;
  const plot = () => visible && chart.show({ points: recent(latest), widthS: HISTORY_S, threshold: latest.threshold });
  const observer = new IntersectionObserver((entries) => {
    visible = entries.at(-1).isIntersecting;
    plot();
  });
  observer.observe(element);
  life.signal.addEventListener("abort", () => observer.disconnect());

  function update(bed) {
    const { text, good } = quality(bed);
    latest = bed.stream;
    element.className = `tile ${bed.tone}${bed.missed ? " missed" : ""}`;
    element.dataset.state = bed.name;
    refill(status, bed.name, () => badge(bed.name));
    setText(news, headline(bed));
    setText(health, text);
    health.classList.toggle("bad", !good);
    setText(value, `p ${probability(["quiet", "seizure"].includes(bed.name) ? latest.p_ictal : null)}`);
    setText(model, [latest.patient, latest.model].filter(Boolean).join(" · "));
    refill(
      acknowledge,
      [bed.unseen.map((alert) => alert.id), bed.name === "paused"],
      () => [bed.unseen.length > 0 && acknowledgeButton(bed.unseen), bed.name === "paused" && resumeButton(id)],
    );
    mute.element.hidden = bed.name === "paused" && !bed.unseen.length;
    mute.update();
    plot();
  }

  return { element, update, remove };
}

function headline(bed) {
  if (bed.name === "unknown") return bed.seizure ? "Last seen in a seizure" : "Out of date";
  if (bed.seizure) {
    const notes = [...bed.seizure.escalations, bed.seizure.acknowledged_at && "acknowledged"];
    return [progress(bed.seizure), ...notes].filter(Boolean).join(", ");
  }
  const past = bed.unseen.find(mayBeSeizure);
  if (past?.outcome === "interrupted") return "A seizure may be going on";
  if (past?.cause) return `Large rhythmic signal at ${timeOfDay(past.raised_at)}; check the patient`;
  if (past) return `Seizure at ${timeOfDay(past.raised_at)}, not acknowledged`;
  if (bed.name === "paused") return `No alerts for ${pauseLeft(bed.stream.pause)}: ${bed.stream.pause.reason}`;
  if (bed.doubt?.cause === "identity") return "Is this the same patient? Open the bed to answer";
  if (bed.name === "doubt") return "A seizure could be missed";
  return bed.name === "learning" ? "Cannot raise an alarm yet" : "";
}

function howToStart() {
  const url = new URL(".", document.baseURI).href.replace(/\/$/, "");
  const step = (title, ...content) => h("li", {}, h("h3", {}, title), content);
  const command = (text) => h("pre", {}, h("code", {}, text));
  return h(
    "section",
    { class: "panel welcome" },
    h("h2", {}, "Nothing is being monitored"),
    h("p", {}, "Any of these starts a stream. The model ", h("code", {}, "adaptive"), " needs no training."),
    h(
      "ul",
      {},
      step(
        "Attach an amplifier",
        h("p", {}, h("a", { href: "#/setup" }, "Find LSL streams in Set-up"), ", and attach one."),
      ),
      step("Forward one from another network", command(`ictus bridge AMPLIFIER --url ${url} --model adaptive`)),
      step("Replay a recording", command(`ictus replay RECORDING.edf --url ${url} --model adaptive`)),
    ),
  );
}
