// The panels of the stream view that hold figures: delay and latency, and the signal and its model.

import { action, ask, signature, toast } from "../actions.js";
import { call, get, ignoreApiError, path } from "../api.js";
import { wardClock } from "../clock.js";
import { facts, field, fill, h, options, panel, refill, table } from "../dom.js";
import { count, dateAndTime, seconds, some, words } from "../format.js";
import { refreshStreams } from "../link.js";
import { isAdmin } from "../state.js";

const MOST_MARKS = 8;

export function delaysPanel(id, timeline) {
  const [figures, marks] = [h("div"), h("div")];

  function clock(streamS) {
    const at = timeline().at(timeline().liveRun, streamS);
    return Number.isNaN(at) ? "…" : wardClock().time(at);
  }

  function markRow(mark) {
    const onclick = action(async () => {
      await call("DELETE", path`v1/streams/${id}/marks`, { query: { onset_s: mark.onset_s } });
      refreshStreams();
    });
    const remove = h("button", { "aria-label": `Remove the mark at ${clock(mark.onset_s)}`, onclick }, "Remove");
    return h(
      "tr",
      {},
      [clock(mark.onset_s), seconds(mark.delay_s) || "No alarm", remove].map((cell) => h("td", {}, cell)),
    );
  }

  function update({ delays, latency_ms: latency, lag_s: lagS }) {
    const spread =
      latency &&
      Object.entries(latency)
        .map(([name, ms]) => [name, ms.toFixed(1), "ms"].join("\u00a0"))
        .join(", ");
    const pairs = [
      ["Marked onsets", delays.seizures ? `${delays.detected} of ${delays.seizures} detected` : "None"],
      ["Alarms with no mark", String(delays.false_alarms)],
      ["Latency", spread ?? "Not measured"],
      ["Behind the signal", seconds(lagS)],
    ];
    refill(figures, pairs, () => facts(pairs));
    const latest = delays.marks.slice(-MOST_MARKS).reverse();
    refill(
      marks,
      [latest, latest.map((mark) => clock(mark.onset_s))],
      () => latest.length > 0 && table(["Onset", "Detection delay", ""], h("tbody", {}, latest.map(markRow))),
    );
  }

  return { element: panel("Delay and latency", null, figures, marks), update };
}

export function signalPanel(id) {
  const figures = h("div");
  const update = (stream) => {
    const { counts } = stream;
    const measured = stream.measured_rate_hz ? `, measured ${stream.measured_rate_hz.toFixed(1)} Hz` : "";
    const faults = Object.entries(stream.faults).map(([channel, fault]) => `${channel} ${words(fault)}`);
    const pairs = [
      ["Model", stream.model],
      ["It reads", `${some(stream.used_channels, 16) || "none"} (of ${count(stream.channels.length, "channel")})`],
      ["Source", stream.lsl ? `LSL, ${stream.lsl.source}` : stream.transport],
      ["Rate", stream.rate_hz && `${+stream.rate_hz.toFixed(3)} Hz${measured}`],
      ["Since", dateAndTime(stream.started_at)],
      ["Lost", `${count(counts.lost, "sample")} in ${count(counts.gaps, "gap")}`],
      ["Bad channels", some(faults, 16)],
      ["Warnings", stream.warnings.join(". ")],
    ];
    refill(figures, pairs, () => facts(pairs));
  };
  return { element: panel("Signal and model", null, figures, isAdmin() && adminTools(id)), update };
}

function adminTools(id) {
  const models = h("select", { required: true });
  get("v1/models")
    .then(({ items }) => fill(models, options([["", "Choose"], ...items.map(({ name }) => [name, name])])))
    .catch(ignoreApiError);
  const onsubmit = action(async () => {
    const stream = await call("PUT", path`v1/streams/${id}/model`, { body: { model: models.value, by: signature() } });
    toast(`${id} now uses ${stream.model}`);
    refreshStreams();
  });
  const remove = action(async () => {
    if (!(await ask(`Stop monitoring ${id}, and take it off the ward? This ends the stay; its alerts and record are kept.`, "Stop monitoring"))) return;
    await call("DELETE", path`v1/streams/${id}`);
    await refreshStreams();
    location.hash = "#/";
  });
  return h(
    "form",
    { class: "tools", onsubmit },
    field("Other model", models),
    h("button", {}, "Change model"),
    h("button", { type: "button", class: "apart", onclick: remove }, "Remove stream"),
  );
}
