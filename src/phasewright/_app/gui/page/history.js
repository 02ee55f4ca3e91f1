// The drafts that undo and redo walk through, and the page's settings. The tab keeps both across a reload.

/** @typedef {{text: string, saved: string, bits: string, fraction_bits: string}} Draft */

const MOST = 200;
const KEY = document.baseURI;

/** @type {{drafts: Draft[], at: number, pinned: object | null, format: string, view: string, editor: string}} */
export const state = JSON.parse(sessionStorage.getItem(KEY) ?? "null") ??
  { drafts: [], at: -1, pinned: null, format: "json", view: "frequency", editor: "form" };

/** @returns {Draft} */
export const draft = () => state.drafts[state.at] ?? { text: "", saved: "", bits: "", fraction_bits: "" };

/** @param {Partial<Draft>} change */
export function push(change) {
  const next = { ...draft(), ...change };
  if (state.at >= 0 && JSON.stringify(next) === JSON.stringify(draft())) return;
  state.drafts = [...state.drafts.slice(0, state.at + 1), next].slice(-MOST);
  state.at = state.drafts.length - 1;
}

export function store() {
  // Where the browser has no room for all the drafts, the present one matters most.
  for (const kept of [state, { ...state, drafts: [draft()], at: 0, pinned: null }]) {
    try {
      return sessionStorage.setItem(KEY, JSON.stringify(kept));
    } catch {
      sessionStorage.removeItem(KEY);
    }
  }
}
