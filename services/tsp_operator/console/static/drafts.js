// What has been typed and not saved, by call and by form. It outlasts a reload and a new sign-in, but not the tab.
import { me } from "./api.js";

const key = () => `drafts of ${me.name}`;
let kept;
const all = () => (kept ??= JSON.parse(sessionStorage.getItem(key()) ?? "{}"));

/** Event: "change", with the id of the call that has gained or lost its mark. */
export const drafts = Object.assign(new EventTarget(), {
  has: (id) => Object.hasOwn(all(), id),
  count: () => Object.keys(all()).length,
  get: (id, form) => all()[id]?.[form],

  /** Nothing, as the draft, removes it. */
  set(id, form, draft) {
    const had = drafts.has(id);
    const forms = Object.entries({ ...all()[id], [form]: draft }).filter(([, each]) => each);
    if (forms.length) kept[id] = Object.fromEntries(forms);
    else delete kept[id];
    sessionStorage.setItem(key(), JSON.stringify(kept));
    if (had !== drafts.has(id)) drafts.dispatchEvent(new CustomEvent("change", { detail: id }));
  },

  discardAll() {
    kept = {};
    sessionStorage.removeItem(key());
  },
});
