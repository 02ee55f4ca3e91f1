// The charts of a design, with the pinned one behind it and grips to drag.

import { Chart, short, unwarp } from "../../../_output/report/zoom.js";
import { add, element } from "./dom.js";

/**
 * @typedef {import("../../../_output/report/zoom.js").Panel} Panel
 * @typedef {{path: (string | number)[], at: number, span: number[] | null, base: number, scale: number, unit: string, within: number[] | null, is_whole: boolean}} Grip
 */

const KEY_STEP = 4; // Pixels that an arrow key moves a grip.

class Editable extends Chart {
  /** @type {[Grip, HTMLButtonElement][]} */
  grips = [];

  /**
   * @param {Panel} data
   * @param {Grip[]} grips
   * @param {import("./form.js").Edit} edit
   */
  update(data, grips, edit) {
    this.data = data;
    for (const [, button] of this.grips.slice(grips.length)) button.remove();
    this.grips = grips.map((grip, n) => [grip, this.grips[n]?.[1] ?? add(this.figure, "button")]);
    for (const [grip, button] of this.grips) this.attach(grip, button, edit);
    this.describe();
    this.draw();
  }

  attach(/** @type {Grip} */ grip, /** @type {HTMLButtonElement} */ button, edit) {
    const k = grip.span ? 1 : 0;
    const name = grip.path.map((
      step,
      n,
    ) => (typeof step === "string" ? step : n === 1 ? step + 1 : ["low", "high"][step]));
    button.className = grip.span ? "grip limit" : "grip";
    button.title = button.ariaLabel = `Drag ${name.join(" ")}`;
    let typed = "";
    const move = (pixel) => {
      const [low, high] = [Math.min(...this.frame[k]), Math.max(...this.frame[k])];
      const under = (p) => unwarp(this.axes[k], this.at([p, p])[k]);
      pixel = Math.max(low, Math.min(pixel, high));
      // No more digits than a pixel resolves.
      const resolved = Math.abs((under(pixel + 1) - under(pixel)) * grip.scale);
      const step = grip.is_whole ? 1 : 10 ** Math.floor(Math.log10(resolved));
      const [least, most] = grip.within?.map((end) => end * grip.scale) ?? [-Infinity, Infinity];
      const value = Math.max(least, Math.min(Math.round((under(pixel) - grip.base) * grip.scale / step) * step, most));
      grip.at = grip.base + value / grip.scale;
      this.readout.textContent = typed = `${short(value)} ${grip.unit}`.trim();
      this.placeGrips();
    };
    const drop = () => {
      if (typed) edit([[grip.path, typed]]);
      typed = "";
    };
    button.onpointerdown = (event) => button.setPointerCapture(event.pointerId);
    button.onpointermove = (event) => {
      const box = this.canvas.getBoundingClientRect();
      if (button.hasPointerCapture(event.pointerId)) move(k ? event.clientY - box.top : event.clientX - box.left);
    };
    button.onkeydown = (event) => {
      const way = (k ? { ArrowUp: -1, ArrowDown: 1 } : { ArrowLeft: -1, ArrowRight: 1 })[event.key];
      if (!way) return;
      event.preventDefault();
      move(grip.is_whole ? this.place[k](grip.at + way) : this.place[k](grip.at) + way * KEY_STEP);
    };
    button.onpointerup = button.onkeyup = drop;
  }

  placeGrips() {
    const { place, box } = this;
    const [[left, right], [bottom, top]] = this.frame;
    for (const [{ at, span }, button] of this.grips) {
      const ends = span?.map((end) => Math.max(left, Math.min(place[0](end), right)));
      const [x, y] = ends ? [(ends[0] + ends[1]) / 2, place[1](at)] : [place[0](at), bottom - 11];
      button.hidden = x < left - 1 || x > right + 1 || y < top - 1 || y > bottom + 1;
      Object.assign(button.style, { left: `${x}px`, top: `${box.top + y}px` });
    }
  }

  /** @override */
  draw() {
    super.draw();
    if (this.box.width) this.placeGrips();
  }
}

/** @type {Map<string, Editable>} */
let charts = new Map();
const keyOf = (/** @type {Panel} */ { title, x, y }) => [title.replace(/ \(.*/, ""), x.unit, y.unit].join();

/**
 * A chart that stays keeps its zoom.
 * @param {{panels: Panel[], grips: Grip[][]}} design
 * @param {Panel[]} pinned
 * @param {import("./form.js").Edit} edit
 */
export function showCharts({ panels, grips }, pinned, edit) {
  const old = charts;
  charts = new Map();
  const filled = new Map();
  panels.forEach((panel, n) => {
    const key = keyOf(panel) + (charts.has(keyOf(panel)) ? n : "");
    const home = element(panel.x.quantity === "Frequency" ? "view-frequency" : "view-time");
    const chart = old.get(key) ?? new Editable(home, panel);
    old.delete(key);
    charts.set(key, chart);
    const position = filled.get(home) ?? 0;
    filled.set(home, position + 1);
    if (home.children[position] !== chart.figure) home.insertBefore(chart.figure, home.children[position]);
    const twin = pinned.find((other) => keyOf(other) === key);
    const ends = [...panel.y.range, ...twin?.y.range ?? []];
    const y = { ...panel.y, range: [Math.min(...ends), Math.max(...ends)] };
    const behind = (twin?.series ?? [])
      .filter((series) =>
        typeof series.role === "number" || ["filter", "total"].includes(series.role) || series.form === "crosses"
      )
      .map((series) => ({ ...series, role: "pinned", label: "pinned" }));
    chart.update({ ...panel, y, series: [...behind, ...panel.series] }, structuredClone(grips[n]), edit);
  });
  for (const chart of old.values()) chart.figure.remove();
}
