// Draws each chart on a canvas. A view is [x range, y range], in powers of ten where an axis is logarithmic.

/**
 * The types of data.py.
 * @typedef {{quantity: string, unit: string, range: number[], is_log: boolean, focus?: number[], twin?: [number, string]}} Scale
 * @typedef {{x: number[], y: number[], role: string | number, label: string, form: string}} Series
 * @typedef {{x: number[], low: number[], high: number[], role: string | number, label: string}} Region
 * @typedef {{title: string, x: Scale, y: Scale, series: Series[], regions: Region[], is_plane: boolean}} Panel
 */

const MARGIN = { left: 70, top: 8, bottom: 42 };
const LEAST_DRAG = 6; // Pixels. A box that is thinner than this leaves that axis as it is.

export const warp = (axis, value) => (axis.is_log ? Math.log10(Math.max(value, 1e-300)) : value);
export const unwarp = (axis, value) => (axis.is_log ? 10 ** value : value);
export const short = (value, digits = 12) => String(Number(value.toPrecision(digits)));

export const embedded = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "");
const LOOKS = embedded("looks");
const isDark = () => getComputedStyle(document.body).colorScheme === "dark";
const label = ({ quantity, unit }) => (quantity && unit ? `${quantity} (${unit})` : quantity || unit);

function look(role) {
  const [color, width, dashed] = LOOKS.roles[typeof role === "number" ? role % LOOKS.numbered : role];
  return { color: (isDark() && LOOKS.dark[color]) || color, width, dashed };
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Element} parent
 * @param {Tag} tag
 */
export function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function ticks(axis, range, count) {
  const [low, high] = range.map((end) => unwarp(axis, end)).sort((a, b) => a - b);
  const found = [];
  if (axis.is_log && high > 6 * low) {
    const decades = Math.log10(high / low);
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += Math.ceil(decades / count)) {
      for (const digit of 3 * decades > 1.5 * count ? [1] : [1, 2, 5]) found.push(digit * 10 ** power);
    }
  } else {
    const rough = (high - low) / count;
    const step = [1, 2, 5, 10].map((digit) =>
      digit * 10 ** Math.floor(Math.log10(rough))
    ).find((one) => one >= rough) ?? rough;
    for (let index = 0; index <= count; index++) found.push((Math.ceil(low / step) + index) * step);
  }
  return found.filter((value) => low <= value && value <= high);
}

export class Chart {
  /** @type {number[][] | undefined} */
  zoomed;
  /** @type {{from: number[], to: number[], view: number[][], pans: boolean} | undefined} */
  drag;
  box = { width: 0, height: 0, top: 0 }; // Of the canvas. Asking it each time would lay out the page again.

  /**
   * @param {Element} parent
   * @param {Panel} data
   */
  constructor(parent, data) {
    this.data = data;
    this.figure = add(parent, "figure");
    this.caption = add(this.figure, "figcaption");
    this.canvas = Object.assign(add(this.figure, "canvas"), { role: "img", ariaLabel: data.title, tabIndex: 0 });
    this.readout = add(this.figure, "output");
    this.describe();
    this.listen();
    new ResizeObserver(() => {
      this.box = { width: this.canvas.clientWidth, height: this.canvas.clientHeight, top: this.canvas.offsetTop };
      this.draw();
    }).observe(this.canvas);
  }

  describe() {
    const { title, series, regions } = this.data;
    this.caption.replaceChildren();
    add(this.caption, "b", title);
    const named = new Map([...series, ...regions].filter((mark) => mark.label).map((mark) => [mark.label, mark]));
    for (const [text, mark] of named.size > 1 ? named : []) {
      const [entry, { color, dashed }] = [add(this.caption, "span"), look(mark.role)];
      Object.assign(add(entry, "i").style, { color, borderTopStyle: dashed ? "dashed" : "solid" });
      entry.append(text);
    }
  }

  get axes() {
    return [this.data.x, this.data.y];
  }

  // For each axis, the function from a value to its pixel.
  get place() {
    const { axes, view } = this;
    return this.frame.map(([start, end], k) => (value) => {
      const pixel = start + ((warp(axes[k], value) - view[k][0]) / (view[k][1] - view[k][0])) * (end - start);
      return Math.max(-1e7, Math.min(pixel, 1e7));
    });
  }

  // The plot's pixel range on each axis.
  get frame() {
    const { width, height } = this.box;
    return [[MARGIN.left, width - (this.data.y.twin ? MARGIN.left : 22)], [
      height - MARGIN.bottom,
      MARGIN.top,
    ]];
  }

  get view() {
    const view = this.zoomed ?? this.axes.map((axis) => axis.range.map((end) => warp(axis, end)));
    if (!this.data.is_plane) return view;
    const sizes = this.frame.map(([start, end]) => Math.abs(end - start));
    const perPixel = Math.max(...view.map(([low, high], k) => (high - low) / sizes[k]));
    return view.map(([low, high], k) => [-1, 1].map((side) => (low + high + side * perPixel * sizes[k]) / 2));
  }

  // The point of the view under a pixel.
  at(pixel, view = this.view) {
    return this.frame.map(([start, end], k) =>
      view[k][0] + ((pixel[k] - start) / (end - start)) * (view[k][1] - view[k][0])
    );
  }

  show(view) {
    const resolved = ([low, high]) => Math.abs(high - low) > 1e-11 * Math.abs(high) && Math.abs(high) < 1e100;
    if (!view || view.every(resolved)) this.zoomed = view;
    this.draw();
  }

  listen() {
    const on = (name, handler) =>
      this.canvas.addEventListener(name, (event) => handler(event, [event.offsetX, event.offsetY]));
    on("dblclick", () => this.show(undefined));
    on("pointerdown", (event, pixel) => {
      if (event.button) return;
      this.canvas.setPointerCapture(event.pointerId);
      this.drag = { from: pixel, to: pixel, view: this.view, pans: event.shiftKey };
    });
    on("pointermove", (_, pixel) => {
      this.readout.textContent = this.at(pixel).map((value, k) => this.reading(value, k)).join(", ");
      if (!this.drag) return;
      this.drag.to = pixel;
      const { from, view, pans } = this.drag;
      const [start, now] = [this.at(from, view), this.at(pixel, view)];
      this.show(pans ? view.map((range, k) => range.map((end) => end + start[k] - now[k])) : this.zoomed);
    });
    on("pointerup", () => {
      if (!this.drag) return;
      const { from, to, view, pans } = this.drag;
      const corners = [this.at(from), this.at(to)];
      const boxed = (k) => Math.abs(to[k] - from[k]) >= LEAST_DRAG;
      this.drag = undefined;
      this.show(
        pans
          ? this.zoomed
          : view.map((range, k) => (boxed(k) ? corners.map((c) => c[k]).sort((a, b) => a - b) : range)),
      );
    });
    on("pointercancel", () => {
      this.drag = undefined;
      this.draw();
    });
    on("pointerleave", () => (this.readout.textContent = ""));
    on("wheel", (event, pixel) => {
      if (!event.ctrlKey && !event.metaKey) return; // A plain wheel scrolls the page.
      event.preventDefault();
      this.zoom(this.at(pixel), event.deltaY < 0 ? 0.8 : 1.25);
    });
    on("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      const factor = { "+": 0.8, "=": 0.8, "-": 1.25 }[event.key];
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
      if (factor) this.zoom(this.view.map(([low, high]) => (low + high) / 2), factor);
      else if (step) this.show(this.view.map((ends, k) => ends.map((end) => end + step[k] * (ends[1] - ends[0]) / 10)));
      else if (event.key === "0") this.show(undefined);
      else return;
      event.preventDefault();
    });
  }

  zoom(centre, factor) {
    this.show(this.view.map((range, k) => range.map((end) => centre[k] + factor * (end - centre[k]))));
  }

  // With as many digits as a pixel resolves.
  reading(value, k) {
    const [low, high] = this.view[k];
    const digits = 4 + Math.max(0, Math.ceil(Math.log10(Math.abs(value / (high - low)))));
    return short(unwarp(this.axes[k], value), Math.min(digits, 15));
  }

  draw() {
    const { box, canvas, frame, place } = this;
    const pen = canvas.getContext("2d");
    if (!pen || !box.width) return;
    [canvas.width, canvas.height] = [box.width * devicePixelRatio, box.height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen, place);
    const [[left, right], [bottom, top]] = frame;
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
    if (this.data.x.focus) {
      const [start, end] = this.data.x.focus.map(place[0]);
      pen.fillStyle = "#8080801a";
      pen.fillRect(left, top, start - left, bottom - top);
      pen.fillRect(end, top, right - end, bottom - top);
    }
    for (const region of this.data.regions) drawRegion(pen, region, place);
    for (const series of this.data.series) drawSeries(pen, series, place);
    if (this.drag && !this.drag.pans) {
      const { from, to } = this.drag;
      pen.fillStyle = "#0072b230";
      pen.fillRect(from[0], from[1], to[0] - from[0], to[1] - from[1]);
    }
  }

  drawAxes(pen, place) {
    const [[left, right], [bottom, top]] = this.frame;
    const colour = (name) => getComputedStyle(this.canvas).getPropertyValue(name);
    const rows = Math.max(3, Math.min(7, Math.floor((bottom - top) / 20)));
    Object.assign(pen, {
      font: "12px system-ui, sans-serif",
      fillStyle: colour("--ink"),
      strokeStyle: colour("--grid"),
    });
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
    pen.fillText(label(this.data.x), (left + right) / 2, bottom + 32);
    let free = -Infinity; // Where the last label ended.
    for (const value of ticks(this.data.x, this.view[0], Math.max(2, Math.floor((right - left) / 60)))) {
      pen.strokeRect(place[0](value), top, 0, bottom - top);
      const half = pen.measureText(short(value)).width / 2 + 2;
      if (place[0](value) - half < free) continue;
      pen.fillText(short(value), place[0](value), bottom + 13);
      free = place[0](value) + half;
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    const [size, unit] = this.data.y.twin ?? [];
    pen.fillText(label(this.data.y), -(top + bottom) / 2, 8);
    if (size) pen.fillText(unit, -(top + bottom) / 2, right + MARGIN.left - 8);
    pen.restore();
    pen.textAlign = "right";
    for (const value of ticks(this.data.y, this.view[1], rows)) {
      pen.strokeRect(left, place[1](value), right - left, 0);
      pen.fillText(short(value), left - 5, place[1](value), left - 22);
    }
    pen.textAlign = "left";
    if (size) {
      for (const value of ticks(this.data.y, this.view[1].map((end) => end / size), rows)) {
        pen.fillText(short(value), right + 5, place[1](value * size), MARGIN.left - 22);
      }
    }
    pen.strokeStyle = colour("--frame");
    pen.strokeRect(left, top, right - left, bottom - top);
  }
}

// Sets the pen and lays the path, with a break at each null. Returns the points, in pixels.
function trace(pen, role, xs, ys, place) {
  const { color, width, dashed } = look(role);
  const points = xs.map((x, n) => (x === null || ys[n] === null ? null : [place[0](x), place[1](ys[n])]));
  Object.assign(pen, { strokeStyle: color, fillStyle: color, lineWidth: 1.3 * width, lineJoin: "round" });
  pen.setLineDash(dashed ? [5, 4] : []);
  pen.beginPath();
  points.forEach((point, n) => point && (points[n - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  return points;
}

function tint(pen) {
  pen.globalAlpha = 0.2;
  pen.fill();
  pen.globalAlpha = 1;
}

function drawRegion(pen, { x, low, high, role }, place) {
  if (role === "limit") {
    for (const y of [low, high]) drawSeries(pen, { x, y, role, form: "line" }, place);
  } else {
    trace(pen, role, [...x, ...[...x].reverse()], [...low, ...[...high].reverse()], place);
    tint(pen);
  }
}

function drawSeries(pen, series, place) {
  const form = series.form === "line" && series.x.length === 1 ? "dots" : series.form; // Or it would be invisible.
  const points = trace(pen, series.role, series.x, series.y, place);
  if (form === "area") tint(pen);
  if (!LOOKS.markers[form]) return pen.stroke();
  const radius = (form === "star" ? 0.45 : 0.65) * LOOKS.markers[form][1];
  pen.setLineDash([]);
  points.forEach((point, n) => {
    if (!point) return;
    const [x, y] = point;
    if (form === "stems") pen.fillRect(x - 0.5, y, 1, place[1](series.base) - y);
    if (series.tags?.[n]) pen.fillText(series.tags[n], x - 3, y + (series.y[n] < 0 ? 15 : -9));
    pen.beginPath();
    if (form === "crosses") {
      for (const side of [-radius, radius]) {
        pen.moveTo(x - radius, y - side);
        pen.lineTo(x + radius, y + side);
      }
    } else {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    form === "rings" || form === "crosses" ? pen.stroke() : pen.fill();
  });
}
