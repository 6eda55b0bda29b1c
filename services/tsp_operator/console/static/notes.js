// Notes and the PSAP's own reference. Neither reaches a PSAP, or makes a colleague's action stale.
import { mayAct, post } from "./api.js";
import { card, fill, h } from "./dom.js";
import { drafts } from "./drafts.js";
import { sentence, when } from "./words.js";

const MAX_NOTE = 1000;
const MAX_REFERENCE = 100;

const draftOf = (form, id) => ({ read: () => drafts.get(id, form), keep: (draft) => drafts.set(id, form, draft) });

/** A form that sends one request at a time, and says beside itself why one failed. */
function sending(children, send, refresh) {
  const complaint = h("p", { role: "alert", class: "error" });
  let busy = false;
  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    complaint.textContent = "";
    await send().catch((error) => (complaint.textContent = `Not saved. ${sentence(error.message)}`));
    await refresh();
    busy = false;
  }
  return h("form", { onsubmit }, children, complaint);
}

function noteForm(id, refresh) {
  const draft = draftOf("note", id);
  const state = h("span", { id: "note-state", class: "unsent" });
  // It has no maxlength, which would cut a pasted text short without a word.
  const text = h("textarea", { id: "note", rows: 2, "aria-describedby": "note-state", oninput: typed, onkeydown });

  function typed() {
    const over = [...text.value.trim()].length - MAX_NOTE;
    draft.keep(text.value.trim() && { text: text.value });
    state.textContent = over > 0 ? `Not sent, and ${over} characters too long` : text.value.trim() && "Not sent yet";
  }

  function onkeydown(event) {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) text.form.requestSubmit();
  }

  async function send() {
    const sent = text.value;
    if (!sent.trim()) return text.focus();
    await post(`incidents/${id}/note`, { text: sent });
    // The operator may have typed on meanwhile.
    if (text.value.startsWith(sent)) text.value = text.value.slice(sent.length).trimStart();
    typed();
  }

  text.value = draft.read()?.text ?? "";
  typed();
  const buttons = h("div", { class: "fields" }, h("button", { id: "add-note", title: "Ctrl+Enter" }, "Add the note"), state);
  return sending([h("label", null, "New note", text), buttons], send, refresh);
}

function referenceForm(id, refresh) {
  const draft = draftOf("reference", id);
  const state = h("span", { id: "reference-state", class: "unsent" });
  const text = h("input", { id: "reference", maxlength: MAX_REFERENCE, autocomplete: "off", "aria-describedby": "reference-state", oninput: typed });
  let stored = "";

  function typed() {
    draft.keep(text.value.trim() !== stored && { text: text.value, replaces: draft.read()?.replaces ?? stored });
    show(stored);
  }

  function show(reference) {
    stored = reference;
    if (draft.read()?.text.trim() === stored) draft.keep(null);
    const unsent = draft.read();
    const wanted = unsent?.text ?? stored;
    if (text.value.trim() !== wanted.trim()) text.value = wanted;
    state.textContent = !unsent ? "" : stored ? `Not saved yet. It would replace ${stored}` : "Not saved yet";
  }

  async function send() {
    const unsent = draft.read();
    if (!unsent) return;
    // If a colleague got there first, the refusal says so, and a second press overrules them.
    draft.keep({ text: unsent.text });
    const { incident } = await post(`incidents/${id}/reference`, { reference: unsent.text, replaces: unsent.replaces ?? stored });
    if (draft.read()?.text === unsent.text) draft.keep(null);
    show(incident.psapReference ?? "");
  }

  const label = h("label", { class: "wide" }, "The PSAP's reference", text);
  const fields = h("div", { class: "fields" }, label, h("button", { id: "save-reference" }, "Save the reference"));
  return { element: sending([fields, state], send, refresh), show };
}

function referenceShown() {
  const element = h("p");
  return { element, show: (reference) => fill(element, h("span", { class: "muted" }, "The PSAP's reference: "), reference || "none") };
}

export const noteList = (notes) =>
  notes?.length
    ? h("ol", { class: "note-list" }, notes.map((each) =>
        h("li", null, h("strong", null, each.who), " ", h("span", { class: "muted" }, when(each.time)), h("p", null, each.note))))
    : h("p", { class: "muted" }, "There are no notes.");

export function notesPanel(id, refresh) {
  const reference = mayAct() ? referenceForm(id, refresh) : referenceShown();
  const list = h("div");
  const record = h("a", { href: `#/record/${id}` }, "Printable record");
  let count;
  return {
    // The list comes last, so that a colleague's note moves no button.
    element: card("Notes", h("div", { id: "notes" }, h("p", null, record), reference.element, mayAct() && noteForm(id, refresh), list)),
    show({ incident }) {
      reference.show(incident.psapReference ?? "");
      // Notes are only ever added, and drawing them again would take away what is selected.
      if (count !== (count = incident.notes?.length ?? 0)) fill(list, noteList(incident.notes?.toReversed()));
    },
  };
}
