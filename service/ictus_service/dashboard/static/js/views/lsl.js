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
const row = (cells) =>
  h(
    "tr",
    {},
    cells.map((cell) => h("td", {}, cell)),
  );
const keyOf = (source) => source.source_id || source.name;

export function lslPanel(signal) {
  const [attached, found, fault] = [h("div"), h("div"), h("p", { class: "fault", role: "alert" })];
  const showFault = (text) => setText(fault, text);
  const model = h("select", { required: true });

  const search = action(async () => {
    showFault("");
    const { items } = await get("v1/lsl", { wait_s: 1.5 });
    const signals = items.filter((source) => !source.is_text && source.rate_hz > 0);
    const none = "No EEG stream answered. In a container or across subnets, use --lsl-peer or ictus bridge.";
    fill(
      found,
      signals.length
        ? attachForm(
            signals,
            items.filter((source) => source.is_text),
          )
        : h("p", {}, none),
    );
  }, showFault);

  function attachForm(signals, markerSources) {
    const describe = (source) =>
      `${source.name}: ${source.n_channels} channels, ${+source.rate_hz.toFixed(2)} Hz, on ${source.hostname}`;
    const source = select(
      signals.map((each) => [keyOf(each), describe(each)]),
      keyOf(signals[0]),
    );
    const id = h("input", { required: true, maxlength: 128, pattern: "[^\\/]+", placeholder: "bed-1" });
    const markers = select([["", "None"], ...markerSources.map((each) => [keyOf(each), each.name])], "");
    const unit = select(UNITS, "");
    const onsubmit = action(async () => {
      const name = id.value.trim();
      const taken = state.streams.has(name) && state.streams.get(name).state !== "ended";
      if (taken && !(await ask(`${name} is being monitored. Replace its signal with this one?`, "Replace"))) return;
      showFault("");
      const body = {
        source: source.value,
        model: model.value,
        markers: markers.value || null,
        unit: unit.value || null,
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
    return h("form", { class: "tools", onsubmit }, fields, h("button", { class: "strong" }, "Attach"));
  }

  function attachedRow({ id, name, stream }) {
    const onclick = action(async () => {
      if (!(await ask(`Detach ${id}? It will no longer be monitored.`, "Detach"))) return;
      await call("DELETE", path`v1/streams/${id}/lsl`);
      refreshStreams();
    }, showFault);
    return row([streamLink(id), stream.lsl.source, stream.model, badge(name), h("button", { onclick }, "Detach")]);
  }

  function update() {
    const listed = beds().filter((bed) => bed.stream.lsl);
    refill(
      attached,
      listed.map(({ id, name, stream }) => [id, name, stream.model, stream.lsl.source]),
      () =>
        listed.length
          ? table(["Bed", "Source", "Model", "State", ""], h("tbody", {}, listed.map(attachedRow)))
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
