// Finding LSL streams, on request only, and attaching one.

import { action, ask, streamLink, toast } from "../actions.js";
import { call, get, path } from "../api.js";
import { field, fill, h, options, panel, refill, select, setText, table } from "../dom.js";
import { refreshStreams } from "../link.js";
import { on, state } from "../state.js";
import { badge, beds } from "../status.js";

const UNITS = [
  ["", "As it declares"],
  ["uV", "µV"],
  ["mV", "mV"],
  ["V", "V"],
  ["nV", "nV"],
];
const CODES = {
  seizure: "Codes of a seizure",
  stimulation: "Codes of a stimulation",
  stimulation_start: "Codes of a stimulation's start",
  stimulation_end: "Codes of its end",
};
const row = (cells) =>
  h(
    "tr",
    {},
    cells.map((cell) => h("td", {}, cell)),
  );
const listOf = (input) =>
  input.value
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
const number = (more) => h("input", { type: "number", min: 0, step: "any", ...more });

/** Map the value of each choice to an outlet, with the name or source id by which the service can find it. */
function choicesOf(outlets) {
  const choices = new Map();
  for (const outlet of outlets) {
    const shared = outlets.some((other) => other.source_id === outlet.source_id && other.name !== outlet.name);
    const key = (!shared && outlet.source_id) || outlet.name;
    const twin = outlets.some((other) => other.name === outlet.name && other.hostname !== outlet.hostname);
    const value = twin ? `${key}@${outlet.hostname}` : key;
    // Of one device's outlets, the service takes the EEG.
    if (!choices.has(value) || outlet.type.toUpperCase() === "EEG") choices.set(value, { ...outlet, key });
  }
  return choices;
}

/** The options that few amplifiers need. `read` returns them as fields of an attachment. */
function moreOptions() {
  const [exclude, labels, trigger] = [h("input", { placeholder: "EXG1, EXG2" }), h("input"), h("input")];
  const [count, rate] = [number({ placeholder: "1" }), number({ placeholder: "As it declares" })];
  const blank = number({ value: 1, required: true });
  const stamps = select(
    [
      ["", "Find losses by them"],
      ["ignore", "Ignore them"],
    ],
    "",
  );
  const sourceId = select(
    [
      ["", "Names the device"],
      ["any", "Is new at each start"],
    ],
    "",
  );
  const replay = select(
    [
      ["", "Is live"],
      ["replay", "Plays a recording"],
    ],
    "",
  );
  const rename = h("input", { placeholder: "A1=LA1, A2=LA2", pattern: "\\s*([^=,]+=[^=,]+(,\\s*|$))*" });
  const codes = Object.entries(CODES).map(([meaning, title]) => ({ meaning, title, input: h("input") }));
  const fields = [
    field("Channels to leave out", exclude),
    field("Labels, in place of its own", labels),
    field("Labels to rename", rename),
    field("Size of one count", count),
    field("Rate (Hz)", rate),
    field("Time stamps", stamps),
    field("The outlet's id", sourceId),
    field("Its signal", replay),
    field("Trigger channel", trigger),
    codes.map(({ title, input }) => field(title, input)),
    field("Blanking after a stimulation (s)", blank),
  ];
  return {
    element: h("details", {}, h("summary", {}, "More options"), h("div", { class: "tools" }, fields)),
    read: (unit) => ({
      unit: count.value ? `${count.value} ${unit || "uV"}` : unit || null,
      exclude: listOf(exclude),
      channels: labels.value.trim() ? listOf(labels) : null,
      rename: Object.fromEntries(listOf(rename).map((pair) => pair.split("=").map((label) => label.trim()))),
      rate_hz: rate.value ? rate.valueAsNumber : null,
      ignore_stamps: Boolean(stamps.value),
      any_source_id: Boolean(sourceId.value),
      replay: Boolean(replay.value),
      trigger: trigger.value.trim() || null,
      codes: Object.fromEntries(codes.flatMap(({ meaning, input }) => listOf(input).map((code) => [code, meaning]))),
      blank_s: blank.valueAsNumber,
    }),
  };
}

export function lslPanel(signal) {
  const [attached, found, fault] = [h("div"), h("div"), h("p", { class: "fault", role: "alert" })];
  const showFault = (text) => setText(fault, text);
  const model = h("select", { required: true });

  const search = action(async () => {
    showFault("");
    const { items } = await get("v1/lsl", { wait_s: 1.5 });
    // What Ictus publishes itself is neither a signal nor an amplifier's markers.
    const outlets = items.filter(({ name, source_id: id }) => !(name.startsWith("ictus-") && /^ictus-.*\//.test(id)));
    const signals = choicesOf(outlets.filter((outlet) => !outlet.is_markers));
    const markers = choicesOf(outlets.filter((outlet) => outlet.is_markers));
    const none = "No EEG stream answered. In a container or across subnets, use --lsl-peer or ictus bridge.";
    fill(found, signals.size ? attachForm(signals, markers) : h("p", {}, none));
  }, showFault);

  function attachForm(signals, markerSources) {
    const describe = ({ name, n_channels: count, rate_hz: rate, hostname }) =>
      `${name}: ${count} channels, ${rate ? `${+rate.toFixed(2)} Hz` : "no rate"}, on ${hostname}`;
    const source = select(
      [...signals].map(([value, outlet]) => [value, describe(outlet)]),
      [...signals.keys()][0],
    );
    const id = h("input", { required: true, maxlength: 128, pattern: "[^\\/]+", placeholder: "bed-1" });
    const markers = select(
      [["", "None"], ...[...markerSources].map(([value, each]) => [value, `${each.name} on ${each.hostname}`])],
      "",
    );
    const [unit, more] = [select(UNITS, ""), moreOptions()];
    const onsubmit = action(async () => {
      const name = id.value.trim();
      const taken = state.streams.has(name) && state.streams.get(name).state !== "ended";
      if (taken && !(await ask(`${name} is being monitored. Replace its signal with this one?`, "Replace"))) return;
      showFault("");
      const { key, hostname } = signals.get(source.value);
      const body = {
        source: key,
        host: hostname,
        model: model.value,
        markers: markers.value || null,
        ...more.read(unit.value),
      };
      await call("PUT", path`v1/streams/${name}/lsl`, { body });
      toast(`Attached ${name}`);
      fill(found);
      refreshStreams();
    }, showFault);
    const fields = [
      field("Source", source),
      field("Bed", id),
      field("Model", model),
      field("Unit", unit),
      field("Markers", markers),
    ];
    const attach = h("div", {}, h("button", { class: "strong" }, "Attach"));
    return h("form", { class: "setup", onsubmit }, h("div", { class: "tools" }, fields), more.element, attach);
  }

  function attachedRow({ id, name, stream }) {
    const onclick = action(async () => {
      if (!(await ask(`Detach ${id}? It will no longer be monitored.`, "Detach"))) return;
      await call("DELETE", path`v1/streams/${id}/lsl`);
      refreshStreams();
    }, showFault);
    const detach = h("button", { onclick }, "Detach");
    return row([streamLink(id), stream.lsl.source, stream.model, badge(name), stream.lsl_origin?.hostname, detach]);
  }

  function update() {
    const listed = beds().filter((bed) => bed.stream.lsl);
    refill(
      attached,
      listed.map(({ id, name, stream }) => [id, name, stream.model, stream.lsl.source, stream.lsl_origin]),
      () =>
        listed.length
          ? table(["Bed", "Source", "Model", "State", "Computer", ""], h("tbody", {}, listed.map(attachedRow)))
          : h("p", { class: "muted" }, "None is attached. The service looks for LSL streams only when you ask."),
    );
  }

  on("change", update, signal);
  update();
  return {
    element: panel("Amplifiers", h("button", { onclick: search }, "Find LSL streams"), attached, found, fault),
    offerModels: (names) => fill(model, options(names.map((name) => [name, name]))),
  };
}
