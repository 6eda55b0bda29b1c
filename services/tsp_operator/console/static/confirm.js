// The question before whatever is hard to take back. Going back has the focus, so that no run of Enters does harm.
import { h } from "./dom.js";
import { sentence, severity, testBadge } from "./words.js";

const MAX_REASON_CHARACTERS = 500;

export const warning = (...text) => h("p", { class: "warning" }, text);

function reasonField(suggestions) {
  const input = h("input", {
    required: true, pattern: String.raw`.*\S.*`, maxlength: MAX_REASON_CHARACTERS, list: "reasons", autocomplete: "off",
    onkeydown: (event) => event.key === "Enter" && event.preventDefault(),
  });
  const list = h("datalist", { id: "reasons" }, suggestions.map((value) => h("option", { value })));
  return { input, element: [h("label", null, "Reason, for the record", input), list] };
}

/**
 * Resolves to null if the operator goes back, and otherwise to { note, other }.
 * `row` is the call that it is about. `reasons` makes a reason obligatory, and suggests some. `other` labels a third choice.
 */
export function confirm({ title, row, body, reasons, yes, no = "Go back", other, kind = "danger", signal }) {
  if (signal?.aborted || document.querySelector("dialog[open]")) return Promise.resolve(null);
  const reason = reasons && reasonField(reasons);
  const dialog = h("dialog", { class: "card", "aria-labelledby": "question" },
    h("form", { method: "dialog" },
      h("h2", { id: "question" }, title),
      row && h("p", { class: "line subject" }, severity(row.severity), testBadge(row), h("strong", null, sentence(row.vehicle))),
      body,
      reason?.element,
      h("div", { class: "fields" },
        h("button", { type: "button", autofocus: true, onclick: () => dialog.close() }, no),
        other && h("button", { value: "other", class: "primary" }, other),
        h("button", { value: "yes", class: kind }, yes))));
  const withdraw = () => dialog.close();
  signal?.addEventListener("abort", withdraw);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      signal?.removeEventListener("abort", withdraw);
      dialog.remove();
      resolve(dialog.returnValue ? { note: reason?.input.value.trim(), other: dialog.returnValue === "other" } : null);
    });
  });
}
