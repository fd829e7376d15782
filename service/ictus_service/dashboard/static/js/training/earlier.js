// @ts-check
// What a training may take from before the stay: the patient's other stays, and uploaded recordings.

import { action } from "../actions.js";
import { ignoreApiError, path } from "../api.js";
import { field, fill, h, setText } from "../dom.js";
import { call } from "../typed.js";

const PIECE_BYTES = 2 ** 20;

/** Returns the controls, and `wishes()` for the request. @param {string} bed */
export function earlierControls(bed) {
  const [list, status] = [h("ul"), h("p", { class: "muted", role: "status" })];
  const [stays, seizureFree] = [h("input", { type: "checkbox" }), h("input", { type: "checkbox" })];

  async function load() {
    const { items } = await call("GET", path`v1/streams/${bed}/files`);
    fill(list, items.map(entry));
    if (items.length) element.open = true;
  }

  /** @param {{name: string, size: number}} file */
  function entry({ name, size }) {
    const onclick = action(async () => {
      await call("DELETE", path`v1/streams/${bed}/files/${name}`);
      await load();
    });
    const remove = h("button", { "aria-label": `Delete ${name}`, onclick }, "Delete");
    return h("li", { class: "tools added" }, h("bdi", {}, name), `${+(size / 2 ** 20).toPrecision(2)} MB`, remove);
  }

  const onchange = action(async () => {
    try {
      for (const file of input.files) {
        for (let offset = 0; offset === 0 || offset < file.size; offset += PIECE_BYTES) {
          setText(status, `Uploading ${file.name}: ${Math.round((100 * offset) / (file.size || 1))}%`);
          const piece = { query: { offset, size: file.size || null }, body: file.slice(offset, offset + PIECE_BYTES) };
          await call("PUT", path`v1/streams/${bed}/files/${file.name}`, { ...piece, timeoutS: 120 });
        }
      }
    } finally {
      setText(status, "");
      input.value = "";
      await load();
    }
  });
  const input = h("input", { type: "file", multiple: true, onchange });
  const element = h(
    "details",
    { class: "earlier" },
    h("summary", {}, "From before the stay"),
    h("label", {}, stays, " Add the seizures and rejected alarms of this pseudonym's other stays"),
    field("Add recordings, with their label files", input),
    status,
    list,
    h("label", {}, seizureFree, " Added recordings with no labels hold no seizure"),
  );
  load().catch(ignoreApiError);
  return { element, wishes: () => ({ earlier_stays: stays.checked, assume_seizure_free: seizureFree.checked }) };
}
