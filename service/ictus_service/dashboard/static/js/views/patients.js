// Every stay, present and past.

import { streamLink } from "../actions.js";
import { get, poll } from "../api.js";
import { field, fill, h, panel, refill, table } from "../dom.js";
import { dateAndTime } from "../format.js";
import { isAdmin, state } from "../state.js";
import { askToAdmit, recordAddress } from "./stay.js";

export function patientsView(root, signal) {
  let stays = null;
  const list = h("div");
  const search = h("input", { type: "search", oninput: show });
  const admit = isAdmin() && h("button", { class: "strong", onclick: () => askToAdmit(null, load) }, "Admit a patient");
  fill(
    root,
    h("div", { class: "view-head" }, h("h1", {}, "Patients"), h("div", { class: "tools" }, admit)),
    panel("Stays", field("Find", search), list),
  );

  async function load() {
    stays = (await get("v1/admissions")).items;
    show();
  }

  function show() {
    if (!stays) return;
    const wanted = search.value.trim().toLowerCase();
    const found = stays.filter((stay) => `${stay.patient ?? ""}\n${stay.stream}`.toLowerCase().includes(wanted));
    refill(list, found, () =>
      found.length
        ? table(["Patient", "Bed", "Admitted", "Discharged"], h("tbody", {}, found.map(row)))
        : h("p", { class: "muted" }, "No stay matches."),
    );
  }

  poll(5, signal, load);
}

function row(stay) {
  const cells = [
    h("a", { href: recordAddress(stay.stream, stay.id) }, h("bdi", {}, stay.patient ?? "Unnamed")),
    state.streams.has(stay.stream) ? streamLink(stay.stream) : h("bdi", {}, stay.stream),
    dateAndTime(stay.admitted_at),
    stay.discharged_at ? dateAndTime(stay.discharged_at) : h("strong", {}, "Still here"),
  ];
  return h(
    "tr",
    {},
    cells.map((cell) => h("td", {}, cell)),
  );
}
