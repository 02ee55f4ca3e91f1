// Every change makes a new draft, and `refresh` makes the page follow it.

import { embedded } from "../../../_output/report/zoom.js";
import { showCharts } from "./charts.js";
import { add, all, control, element, write } from "./dom.js";
import { markFaults, showForm } from "./form.js";
import { draft, push, state, store } from "./history.js";
import { answers, lastAnswer, post, Refusal, refusal } from "./link.js";
import { showPinned, showProgress, showReport, showState, showVerdict } from "./report.js";
import { showTradeoff } from "./tradeoff.js";

const TYPING_PAUSE = 350; // Milliseconds, after which the text is designed.
const setup = embedded("setup");
const request = () => ({ ...draft(), format: state.format });

let design, pinned, typing;
let [designing, exploring] = [new AbortController(), new AbortController()];
let [changes, waiting] = [Promise.resolve(), 0];

function begin() {
  designing.abort();
  exploring.abort();
  element("view-tradeoff").replaceChildren();
  showState("working", "Designing…");
  control("download").disabled = true;
  control("pin").disabled = !state.pinned;
}

function refuse(error) {
  showState("refused", "Not designed");
  write({ remark: error.message, figures: "", headline: design ? "The charts show the last good design." : "" });
  markFaults(error instanceof Refusal ? error.faults : []);
}

// Changes take turns, so that each starts from the draft that the last one left.
function change(/** @type {() => unknown} */ make) {
  if (typing) takeText();
  begin();
  waiting++;
  changes = changes.then(async () => {
    let mishap = "";
    try {
      await make();
    } catch (error) {
      mishap = error instanceof Error ? error.message : "";
    }
    if (--waiting === 0 && !typing) refresh(mishap);
    store();
  });
}

function takeText() {
  clearTimeout(typing);
  typing = undefined;
  const text = control("editor-text").value;
  change(() => push({ text, saved: "" }));
}

const ask = (job, details) => change(async () => push(await lastAnswer(job, { text: draft().text, ...details })));
/** @type {import("./form.js").Edit} */
const edit = (edits) => ask("edit", { edits });
const travel = (steps) => change(() => state.drafts[state.at + steps] && (state.at += steps));

// `mishap` says why the last change was not made, as when a file cannot be opened.
async function refresh(mishap) {
  const { signal } = designing = new AbortController();
  const { text, bits, fraction_bits } = draft();
  for (const [id, value] of Object.entries({ "editor-text": text, bits, fraction_bits, format: state.format })) {
    if (control(id).value !== value) control(id).value = value;
  }
  control("undo").disabled = state.at < 1;
  control("redo").disabled = state.at === state.drafts.length - 1;
  try {
    for await (const answer of answers("design", request(), signal)) {
      if (answer.files) showForm(answer.form, answer.files, edit);
      if (answer.task) showProgress(answer.task, answer.fraction);
      if (answer.report) show(design = answer);
    }
  } catch (error) {
    if (!signal.aborted) refuse(error);
  }
  if (mishap && !signal.aborted) write({ remark: `Nothing was changed: ${mishap}` });
}

function show({ report, recipes: { command, python, spec_name } }) {
  markFaults([]);
  compare();
  showReport(report);
  write({ command, python, spec: draft().text, "export-remark": "" });
  element("spec-part").hidden = !spec_name;
  control("download").disabled = control("pin").disabled = false;
  showVerdict(design);
  explore();
}

function compare() {
  element("pin").ariaPressed = String(Boolean(state.pinned));
  showPinned(pinned);
  if (design) showCharts(design, pinned?.panels ?? [], edit);
}

function explore() {
  exploring.abort();
  exploring = new AbortController();
  if (state.view === "tradeoff" && !control("download").disabled) showTradeoff(request(), exploring.signal, edit);
}

function showTabs() {
  for (const group of ["view", "editor"]) {
    for (const button of all(`[data-${group}]`)) {
      const isCurrent = button.dataset[group] === state[group];
      button.ariaCurrent = String(isCurrent);
      element(`${group}-${button.dataset[group]}`).hidden = !isCurrent;
    }
  }
  element("hint").hidden = !["frequency", "time"].includes(state.view);
}

function open(/** @type {File[]} */ files) {
  if (!files.length) return;
  change(async () => {
    const [limit, tooLarge] = setup.limit;
    for (const file of files) {
      if (file.size > limit) throw refusal(`${file.name}: ${tooLarge}`);
      await post(`upload?name=${encodeURIComponent(file.name)}`, file);
    }
    push(await lastAnswer("open", { text: draft().text, names: files.map((file) => file.name) }));
  });
}

function save(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

async function download() {
  try {
    const { files, warnings } = await lastAnswer("export", request());
    for (const [name, text] of Object.entries(files)) save(name, Uint8Array.from(atob(text), (c) => c.charCodeAt(0)));
    write({ "export-remark": warnings.join(" ") });
  } catch (error) {
    write({ "export-remark": error instanceof Error ? error.message : "" });
  }
}

for (const [id, names] of Object.entries({ examples: setup.examples, kind: setup.kinds, format: setup.formats })) {
  for (const name of names) add(element(id), "option", name);
}
for (const group of ["view", "editor"]) {
  for (const button of all(`[data-${group}]`)) {
    button.onclick = () => {
      state[group] = button.dataset[group];
      showTabs();
      store();
      if (group === "view") explore();
    };
  }
}
for (const button of all("[data-copy]")) {
  button.onclick = async () => {
    await navigator.clipboard.writeText(element(button.dataset.copy ?? "").textContent ?? "");
    button.textContent = "Copied";
  };
  button.onblur = () => (button.textContent = "Copy");
}
for (const id of ["bits", "fraction_bits"]) {
  element(id).onchange = () => change(() => push({ [id]: control(id).value.trim() }));
}
element("format").onchange = () => change(() => (state.format = control("format").value));
element("kind").onchange = () => edit([[["filter", "type"], control("kind").value]]);
element("examples").onchange = () => {
  ask("example", { name: control("examples").value });
  control("examples").value = "";
};
element("editor-text").oninput = () => {
  begin();
  clearTimeout(typing);
  typing = setTimeout(takeText, TYPING_PAUSE);
};
element("open").onclick = () => element("files").click();
element("files").onchange = () => {
  open([...control("files").files ?? []]);
  control("files").value = "";
};
element("undo").onclick = () => travel(-1);
element("redo").onclick = () => travel(1);
element("pin").onclick = () => {
  [state.pinned, pinned] = state.pinned ? [null, undefined] : [request(), design];
  compare();
  store();
};
element("download").onclick = download;
element("download-spec").onclick = () => save(design.recipes.spec_name, element("spec").textContent);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  open([...event.dataTransfer?.files ?? []]);
};
document.onkeydown = (event) => {
  const { target, key } = event;
  const isTyping = target instanceof HTMLTextAreaElement ||
    (target instanceof HTMLInputElement && target.value !== target.defaultValue);
  if (!(event.ctrlKey || event.metaKey) || isTyping || !/^[zy]$/i.test(key)) return;
  event.preventDefault();
  travel(event.shiftKey || key === "y" ? 1 : -1);
};
addEventListener("pagehide", () => {
  if (typing) push({ text: control("editor-text").value, saved: "" });
  store();
});
matchMedia("(prefers-color-scheme: dark)").onchange = compare;

showTabs();
if (state.at >= 0) travel(0);
else if (setup.file) ask("open", { names: [setup.file] });
else ask("example", { name: setup.example });
if (state.pinned) {
  lastAnswer("design", state.pinned).then((found) => (pinned = state.pinned && found), () => (state.pinned = null))
    .then(compare);
}
