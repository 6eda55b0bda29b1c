import { get } from "./api.js";
import { cells, fill, h, table } from "./dom.js";
import { delivery, severity, testBadge, when } from "./words.js";

const line = (row) =>
  cells(
    h("a", { href: `#/incidents/${row.id}` }, when(row.opened)),
    [severity(row.severity), " ", testBadge(row)],
    row.vehicle,
    row.vehicleId,
    delivery(row),
    row.closed ? "closed" : "open",
  );

function queryOf(form) {
  const { text, level, from, to } = Object.fromEntries(new FormData(form));
  const midnight = (day, later) => day && new Date(`${day}T${later ? 24 : "00"}:00`).toISOString();
  return new URLSearchParams({ text, severity: level, since: midnight(from, 0), until: midnight(to, 1) });
}

export async function historyPage(page) {
  const results = table(["Opened", "Severity", "Vehicle", "Vehicle id", "Delivery", "State"], []);
  const status = h("p", { role: "status", class: "muted" });
  const download = h("a", { class: "button", download: true }, "Export CSV");
  const more = h("button", { type: "button", hidden: true, onclick: () => load(true) }, "Show more");
  const levels = ["High", "Unknown", "Low"].map((name) => h("option", { value: `SEVERITY_${name.toUpperCase()}` }, name));
  const form = h(
    "form",
    { class: "fields", onsubmit: (event) => (event.preventDefault(), load(false)) },
    h("label", { class: "wide" }, "Vehicle or reference", h("input", { name: "text", type: "search", maxlength: 200 })),
    h("label", null, "Severity", h("select", { name: "level" }, h("option", { value: "" }, "Any"), levels)),
    h("label", null, "From", h("input", { name: "from", type: "date" })),
    h("label", null, "To", h("input", { name: "to", type: "date" })),
    h("button", { class: "primary" }, "Search"),
    download,
  );
  let query;

  async function load(further) {
    const asked = (query = further ? query : queryOf(form));
    if (!further) download.href = `/api/history.csv?${query}`;
    status.textContent = "Searching…";
    try {
      const found = await get(`history?${query}`);
      if (asked !== query) return;
      const body = results.tBodies[0];
      fill(body, further && [...body.rows], found.rows.map(line));
      query.set("page", found.nextPage);
      more.hidden = !found.nextPage;
      status.textContent = body.rows.length ? "" : "Nothing matches.";
    } catch (error) {
      status.textContent = error.message;
    }
  }

  fill(page, h("h1", null, "History"), h("section", { class: "card history" }, form, results, status, more));
  await load(false);
}
