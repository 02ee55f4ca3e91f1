// Error against size and delay, as a table of buttons.

import { short } from "../../../_output/report/zoom.js";
import { add, element } from "./dom.js";
import { answers } from "./link.js";

/**
 * @param {object} request
 * @param {AbortSignal} signal
 * @param {import("./form.js").Edit} edit
 */
export async function showTradeoff(request, signal, edit) {
  const view = element("view-tradeoff");
  view.replaceChildren();
  const caption = add(view, "p", "Working…");
  const [buttons, found] = [new Map(), new Map()];
  let axes;
  try {
    for await (const answer of answers("tradeoff", request, signal)) {
      if (answer.sizes) layOut(view, axes = answer, buttons, edit);
      if (!answer.cell) continue;
      found.set(String(answer.cell), answer);
      paint(axes, buttons, found);
      const count = found.size < buttons.size ? ` ${found.size} of ${buttons.size} so far.` : "";
      const frontier = axes.has_tolerances ? " ✓ meets the tolerances, and the line is their frontier." : "";
      caption.textContent =
        `The error before any rounding; darker is less.${frontier} Click a design to take it.${count}`;
    }
  } catch (error) {
    if (!signal.aborted && error instanceof Error) caption.textContent = `No trade-off: ${error.message}`;
  }
}

function layOut(view, { sizes, delays, size_path, delay_path, own }, buttons, edit) {
  const table = add(view, "table");
  const head = add(table, "tr");
  for (const label of [`${size_path.at(-1)} →`, ...sizes]) add(head, "th", label);
  for (const delay of delays) {
    const row = add(table, "tr");
    add(row, "th", delay_path.length ? `${delay_path.at(-1)} ${delay}` : "");
    for (const size of sizes) {
      const button = add(add(row, "td"), "button", "…");
      button.classList.toggle("own", String(own) === String([size, delay]));
      button.title = `${size_path.at(-1)} ${size}` + (delay_path.length ? `, delay ${delay}` : "");
      button.onclick = () =>
        edit([[size_path, String(size)], [delay_path, String(delay)]].filter(([path]) => path.length));
      buttons.set(String([size, delay]), button);
    }
  }
}

function paint({ sizes, delays, has_tolerances }, buttons, found) {
  const levels = [...found.values()].filter((one) => one.error).map((one) => Math.log(one.error));
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  for (const [key, { cell: [size, delay], error, met, refusal }] of found) {
    const button = buttons.get(key);
    button.textContent = error === null ? "none" : `${met && has_tolerances ? "✓ " : ""}${short(error, 3)}`;
    if (refusal) button.title = refusal;
    if (error) {
      // One hue, so that lightness alone carries the value.
      const lightness = 22 + 70 * (Math.log(error) - low) / (high - low || 1);
      Object.assign(button.style, {
        background: `hsl(205 60% ${lightness}%)`,
        color: lightness < 45 ? "#fff" : "#000",
      });
    }
    const before = { left: [sizes[sizes.indexOf(size) - 1], delay], top: [size, delays[delays.indexOf(delay) - 1]] };
    for (const [side, other] of Object.entries(before)) {
      button.parentElement.classList.toggle(`frontier-${side}`, found.get(String(other))?.met === !met);
    }
  }
}
