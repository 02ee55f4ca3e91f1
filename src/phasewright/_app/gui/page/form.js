// The fields and tables that the server describes.

import { add, all, control, element } from "./dom.js";

/**
 * @typedef {(edits: [(string | number)[], string][]) => void} Edit
 * @typedef {{path: (string | number)[], text: string | null}} Cell
 * @typedef {{label: string, help: string, default: string, words: string[], is_file: boolean, is_common: boolean, cells: Cell[]}} Field
 * @typedef {{kind: string, fields: Field[], tables: {key: string, rows: Field[][]}[]}} Form
 */

const idOf = (path) => `at-${path.join("-")}`;
let shape = "";

/**
 * @param {Form | null} form
 * @param {string[]} files
 * @param {Edit} edit
 */
export function showForm(form, files, edit) {
  element("fixed").hidden = form !== null;
  form ??= { kind: "", fields: [], tables: [] };
  const cells = [...form.fields, ...form.tables.flatMap((table) => table.rows.flat())].flatMap((field) => field.cells);
  // Building it afresh would take the cursor from someone who has moved on to the next field.
  const next = JSON.stringify([form.kind, files, cells.map((cell) => cell.path)]);
  if (next !== shape) build(form, files, edit);
  shape = next;
  control("kind").value = form.kind;
  for (const { path, text } of cells) {
    const input = control(idOf(path));
    const isBeingTyped = input === document.activeElement && input.value !== input.defaultValue;
    input.defaultValue = text ?? "(in the text)";
    input.disabled = text === null;
    if (!isBeingTyped) input.value = input.defaultValue;
  }
}

function build(/** @type {Form} */ form, files, edit) {
  const focused = document.activeElement?.id;
  for (const id of ["common", "rare", "tables"]) element(id).replaceChildren();

  function inputs(parent, /** @type {Field} */ field, prefix = "") {
    field.cells.forEach(({ path }, end) => {
      const input = Object.assign(add(parent, "input"), {
        id: idOf(path),
        className: field.is_file ? "file" : "",
        title: field.help,
        placeholder: field.default,
        ariaLabel: prefix + field.label + (field.cells.length > 1 ? [" low", " high"][end] : ""),
        autocomplete: "off",
        spellcheck: false,
      });
      input.onchange = () => edit([[path, input.defaultValue = input.value]]);
      input.setAttribute("list", `${input.id}-words`);
    });
    const list = Object.assign(add(parent, "datalist"), { id: `${idOf(field.cells[0].path)}-words` });
    for (const word of field.is_file ? files : field.words) add(list, "option", word);
  }

  for (const field of form.fields) {
    const label = add(element(field.is_common ? "common" : "rare"), "label");
    add(label, "span", field.label);
    inputs(label, field);
  }
  for (const { key, rows } of form.tables.filter((table) => table.rows.length)) {
    const table = add(element("tables"), "table");
    const head = add(table, "tr");
    for (const label of [key, ...rows[0].map((field) => field.label)]) add(head, "th", label);
    rows.forEach((fields, index) => {
      const [row, name] = [add(table, "tr"), `${key} ${index + 1}`];
      add(row, "th", String(index + 1));
      for (const field of fields) inputs(add(add(row, "td"), "div"), field, `${name} `);
      const remove = Object.assign(add(add(row, "td"), "button", "×"), { ariaLabel: `Remove ${name}` });
      remove.onclick = () => edit([[[key, index], ""]]);
    });
  }
  for (const { key, rows } of form.tables) {
    const more = Object.assign(add(element("tables"), "button", `Add a ${key}`), { id: `add-${key}` });
    more.onclick = () => edit([[[key, rows.length], ""]]);
  }
  if (focused) document.getElementById(focused)?.focus();
}

/** @param {import("./link.js").Fault[]} faults */
export function markFaults(faults) {
  for (const old of all(".at-field")) old.remove();
  for (const input of all("[aria-invalid]")) input.ariaInvalid = null;
  for (const { path, message } of faults.filter((fault) => fault.path.length)) {
    const inputs = all("input").filter((input) => `${input.id}-`.startsWith(`${idOf(path)}-`));
    for (const input of inputs) input.ariaInvalid = "true";
    const home = inputs[0]?.closest("tr, label");
    if (!home) continue;
    const note = Object.assign(document.createElement(home.matches("tr") ? "tr" : "p"), {
      className: "fault at-field",
    });
    if (home.matches("tr")) add(note, "td", message).colSpan = home.children.length;
    else note.textContent = message;
    home.after(note);
    home.closest("details")?.setAttribute("open", "");
  }
}
