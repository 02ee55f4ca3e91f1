// Users' text reaches the page only as textContent or as a value, never as markup.

export { add } from "../../../_output/report/zoom.js";

/** @param {string} id */
export const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
export const control = (id) => /** @type {HTMLInputElement} */ (element(id));
/** @param {string} selector */
export const all = (selector) => /** @type {HTMLElement[]} */ ([...document.querySelectorAll(selector)]);

export function write(texts) {
  for (const [id, text] of Object.entries(texts)) element(id).textContent = text;
}
