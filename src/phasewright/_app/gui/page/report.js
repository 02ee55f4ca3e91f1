// The verdict and the report.

import { add, element, write } from "./dom.js";

const PATIENCE = 300; // Milliseconds before old charts fade. Sooner, each edit would flicker.
let fading;

const factsOf = (design) => Object.fromEntries(design.report.facts);

function figures(design) {
  const facts = factsOf(design);
  const named = ["error", "lower bound", "fixed point"].filter((name) => facts[name]);
  const parts = [...named.map((name) => `${name} ${facts[name]}`), facts.status].filter(Boolean);
  return (parts.length ? parts : design.report.facts.map((fact) => fact.join(" "))).join("  ·  ");
}

/** @param {"working" | "refused" | "met" | "missed" | "done"} state */
export function showState(state, badge) {
  const { classList, dataset } = document.body;
  clearTimeout(fading);
  if (state === "working") fading = setTimeout(showProgress, dataset.state === "refused" ? 0 : PATIENCE);
  else classList.remove("slow");
  dataset.state = state;
  write({ badge });
}

export function showProgress(task = "", fraction = 0) {
  clearTimeout(fading);
  document.body.classList.add("slow");
  element("progress").setAttribute("value", String(fraction));
  write({ headline: task, figures: "The charts show the last design.", remark: "" });
}

export function showVerdict(design) {
  if (!design.met) showState("missed", "✗ Missed");
  else if (factsOf(design).tolerances) showState("met", "✓ Met");
  else showState("done", "Designed");
  const margin = design.use === null ? "" : `: the worst deviation is ${design.use}% of its tolerance`;
  write({ headline: design.report.headline + margin, figures: figures(design), remark: design.warnings.join(" ") });
}

export function showPinned(design) {
  write({ pinned: design ? `Pinned: ${design.report.headline}  ·  ${figures(design)}` : "" });
}

export function showReport({ facts, tables, notes, proof }) {
  const view = element("view-report");
  view.replaceChildren();
  for (const { title, header, rows, remark } of [{ title: "Result", header: [], rows: facts }, ...tables]) {
    add(view, "h2", title);
    const table = add(view, "table");
    for (const cells of [...header, ...rows]) {
      const row = add(table, "tr");
      for (const cell of cells) {
        add(add(row, header.includes(cells) ? "th" : "td"), cell === "MISSED" ? "strong" : "span", cell);
      }
    }
    if (remark) add(view, "pre", remark);
  }
  if (notes.length) add(view, "h2", "Notes");
  for (const note of notes) add(view, "p", `${note.is_warning ? "Warning: " : ""}${note.finding} ${note.remedy}`);
  add(view, "h2", "Proof");
  add(view, "p", proof);
}
