"use strict";
// Draws the page's figures on canvases that share one zoomable axis of time.
const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#1c2630", GREY = "#66727e", FAINT = "#dde2e7", PALE = "#8fb0cf";
const BLUE = "#14609e", ORANGE = "#d9730d", GREEN = "#1b8a6b", RED = "#b3261e";
const HOUR = 3600, DAY = 86400, LEFT = 58, RIGHT = 10, TOP = 22;
const TRAINING = 1, WATCHED = 2, MISSING = 65535;

const bytes = text => Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer;
const unpacked = ({ low, unit, codes }) =>
  Float64Array.from(new Uint16Array(bytes(codes)), code => code === MISSING ? NaN : low + unit * code);
const time = Float64Array.from(new Uint32Array(bytes(data.time)), each => data.origin + each);
const state = unpacked(data.state), chart = unpacked(data.chart);
const weather = data.weather && unpacked(data.weather.values);
const steps = time.slice(1).map((each, index) => each - time[index]).sort();
const spacing = steps[steps.length >> 1] || HOUR;
const whole = [time[0] - spacing, time[time.length - 1] + spacing];
const stamp = seconds => new Date(1000 * seconds).toISOString().slice(0, 16).replace("T", " ");
const panels = [];
let view = whole, first = 0, last = time.length;

function indexOf(seconds) {
  let low = 0, high = time.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (time[middle] < seconds) low = middle + 1; else high = middle;
  }
  return low;
}

// The range of the values in view, without the few wild ones.
function extent(values, include = [], wild = 0.002, rows = [first, last]) {
  const known = values.slice(...rows).filter(Number.isFinite).sort();
  const skipped = Math.floor(wild * known.length);
  const ends = known.length ? [known[skipped], known[known.length - 1 - skipped], ...include] : [0, 1];
  const low = Math.min(...ends), high = Math.max(...ends);
  const margin = 0.08 * (high - low) || 0.001 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

function numberTicks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map(each => each * power).find(each => (high - low) / each <= most);
  const places = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++)
    ticks.push([count * step, (count * step).toFixed(places).replace("-", "−")]);
  return ticks;
}

function logTicks([low, high], most) {
  const label = value => value > 0.0009 && value < 1e4 ? String(+value.toPrecision(2)) : value.toExponential(1).replace(".0", "");
  for (const factors of [[1, 1.2, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]]) {
    const ticks = [];
    for (let power = Math.floor(low); power <= high; power++)
      for (const factor of factors) ticks.push([power + Math.log10(factor), label(factor * 10 ** power)]);
    const inside = ticks.filter(([at]) => at >= low && at <= high);
    if (inside.length <= most || factors.length === 1)
      return inside.filter((_, index) => index % Math.ceil(inside.length / most) === 0);
  }
}

function timeTicks([low, high], most) {
  const least = (high - low) / most, ticks = [];
  const step = [1, 3, 6, 12, 24, 48, 96, 168, 336].map(hours => hours * HOUR).find(each => each >= least);
  if (step) {
    for (let at = Math.ceil(low / step) * step; at <= high; at += step)
      ticks.push([at, at % DAY ? stamp(at).slice(11) : stamp(at).slice(0, 10)]);
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24, 60].find(each => each * 30 * DAY >= least) || 120;
  const year = new Date(1000 * low).getUTCFullYear();
  for (let month = 0, at; (at = Date.UTC(year, month) / 1000) <= high; month += months)
    if (at >= low) ticks.push([at, stamp(at).slice(0, 7)]);
  return ticks;
}

// Clears the canvas, draws its title and axes, and returns the means to draw inside them.
function frame(panel, xRange, yRange) {
  const { canvas, height } = panel, width = canvas.clientWidth, bottom = height - (panel.xLabel ? 38 : 22);
  const ratio = Math.max(devicePixelRatio, 1.5), pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  pen.scale(ratio, ratio);
  const x = value => LEFT + (value - xRange[0]) / (xRange[1] - xRange[0]) * (width - LEFT - RIGHT);
  const y = value => bottom - (value - yRange[0]) / (yRange[1] - yRange[0]) * (bottom - TOP);
  const box = (colour, ...place) => { pen.fillStyle = colour; pen.fillRect(...place); };
  const write = (words, left, top, align, weight = "") => {
    Object.assign(pen, { font: `${weight} 12px system-ui, sans-serif`, fillStyle: INK, textAlign: align, textBaseline: "middle" });
    pen.fillText(words, left, top, width - LEFT);
  };
  if (!panel.xLabel) shade(x, (colour, from, to) => box(colour, from, TOP, Math.max(to - from, 1), bottom - TOP));
  write(panel.title, LEFT, 11, "left", "bold");
  for (const [at, words] of (panel.log ? logTicks : numberTicks)(yRange, Math.max(4, (bottom - TOP) / 26))) {
    box(FAINT, LEFT, y(at), width - LEFT - RIGHT, 0.7);
    write(words, LEFT - 5, y(at), "right");
  }
  for (const [at, words] of panel.xLabel ? numberTicks(xRange, width / 45) : timeTicks(xRange, width / 105)) {
    box(GREY, x(at), bottom, 0.7, 4);
    if (x(at) + pen.measureText(words).width / 2 < width) write(words, x(at), bottom + 13, "center");
  }
  if (panel.xLabel) write(panel.xLabel, (LEFT + width) / 2, height - 9, "center");
  box(GREY, LEFT, bottom, width - LEFT - RIGHT, 0.7);
  pen.beginPath();
  pen.rect(LEFT, TOP, width - LEFT - RIGHT, bottom - TOP);
  pen.clip();
  return { pen, x, y, box, bottom };
}

function shade(x, band) {
  const colour = index => state[index] === TRAINING ? "#e3edf6" : state[index] > WATCHED ? "#fbe9d2" : "";
  for (let start = first, index = first + 1; index <= last; index++) {
    if (index < last && colour(index) === colour(start)) continue;
    if (colour(start)) band(colour(start), x(Math.max(time[start] - spacing / 2, view[0])), x(Math.min(time[index - 1] + spacing / 2, view[1])));
    start = index;
  }
}

function dots({ x, y, box }, across, values, colour, [from, to] = [first, last]) {
  const size = to - from > 2000 ? 1.2 : to - from > 300 ? 2 : 3;
  for (let index = from; index < to; index++)
    box(colour(index), x(across[index]) - size / 2, y(values[index]) - size / 2, size, size);
}

// The line breaks where windows are missing.
function line({ pen, x, y }, values, colour, lineWidth) {
  pen.beginPath();
  for (let index = first, previous = -Infinity; index < last; index++) {
    if (Number.isNaN(values[index])) continue;
    pen[time[index] - previous > 4 * spacing ? "moveTo" : "lineTo"](x(time[index]), y(values[index]));
    previous = time[index];
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" });
  pen.stroke();
}

function marks({ x, box, bottom }, kind) {
  for (const alert of data.alerts.filter(each => each.kind === kind)) {
    for (let top = TOP; top < bottom; top += 8) box(RED, x(alert.start) - 0.6, top, 1.2, 4);
    box(RED, x(alert.raised) - 0.6, TOP, 1.2, bottom - TOP);
  }
}

function add(home, panel) {
  const parent = document.getElementById(home);
  if (!parent) return;
  const canvas = panel.canvas = parent.appendChild(document.createElement("canvas"));
  canvas.style.height = `${panel.height}px`;
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", `${panel.title} against ${panel.xLabel || "time"}`);
  panels.push(panel);
  if (!panel.xLabel) listen(panel);
}

function overTime(home, title, values, draw, { height = 135, log = false, include, wild, kind = "structure" } = {}) {
  add(home, { title, values, height, log, draw(panel) {
    const range = extent(values, include, wild), axes = frame(panel, view, range);
    draw(axes, range);
    marks(axes, kind);
    return axes;
  } });
}

function listen(panel) {
  const { canvas } = panel;
  const at = event => view[0] + (event.offsetX - LEFT) / (canvas.clientWidth - LEFT - RIGHT) * (view[1] - view[0]);
  let from = null;
  canvas.onpointerdown = event => { from = at(event); canvas.setPointerCapture(event.pointerId); };
  canvas.onpointercancel = () => { from = null; panel.draw(panel); };
  canvas.ondblclick = () => show(...whole);
  canvas.onpointerup = event => {
    const ends = [from, at(event)], isDrag = from !== null && Math.abs(ends[1] - from) > (view[1] - view[0]) / 200;
    from = null;
    if (isDrag) show(Math.min(...ends), Math.max(...ends)); else panel.draw(panel);
  };
  canvas.onpointermove = event => {
    const index = Math.min(indexOf(at(event) - spacing / 2), time.length - 1);
    const value = panel.log ? 10 ** panel.values[index] : panel.values[index];
    document.getElementById("reading").textContent =
      `${stamp(time[index])} · ${data.states[state[index]]} · ${panel.title}: ${Number.isNaN(value) ? "none" : value.toPrecision(4)}`;
    if (from === null) return;
    const { x, box, bottom } = panel.draw(panel);
    box("#14609e33", x(from), TOP, x(at(event)) - x(from), bottom - TOP);
  };
}

function show(low, high) {
  const length = Math.min(Math.max(high - low, 6 * spacing), whole[1] - whole[0]);
  const start = Math.max(whole[0], Math.min((low + high - length) / 2, whole[1] - length));
  view = [start, start + length];
  [first, last] = view.map(indexOf);
  document.getElementById("range").textContent = `${stamp(Math.max(view[0], time[0]))} to ${stamp(Math.min(view[1], time[time.length - 1]))}`;
  for (const panel of panels) panel.draw(panel);
}

const cloud = index => chart[index] > 0 && state[index] === WATCHED ? RED : state[index] > WATCHED ? ORANGE : state[index] === WATCHED ? BLUE : PALE;
for (const mode of data.modes) {
  const [measured, expected, residual, smooth] = [mode.measured, mode.expected, mode.residual, mode.smooth].map(unpacked);
  overTime("frequencies", `${mode.name}, Hz`, measured, axes => {
    line(axes, expected, ORANGE, last - first > 2000 ? 0.5 : 1);
    dots(axes, time, measured, () => BLUE);
  });
  add("against", { title: `${mode.name}, Hz`, xLabel: data.weather.name, height: 200, draw(panel) {
    const all = [0, time.length];
    const axes = frame(panel, extent(weather, [], 0, all), extent(measured, [], 0.002, all));
    dots(axes, weather, measured, () => FAINT, all);
    dots(axes, weather, measured, cloud);
  } });
  overTime("residuals", `${mode.name}, change in %`, residual, axes => {
    dots(axes, time, residual, () => PALE);
    line(axes, smooth, INK, 1.1);
  }, { height: 120, include: [0], wild: 0.008 });
}
if (weather) overTime("frequencies", data.weather.name, weather, axes => line(axes, weather, GREY, 1), { wild: 0 });
overTime("chart", "Distance from the healthy building", chart, axes => {
  axes.box(INK, LEFT, axes.y(0) - 0.5, axes.x(view[1]), 1);
  line(axes, chart, BLUE, 1.1);
}, { height: 220, log: true, include: [-0.5, 0.3], wild: 0 });
for (const channel of data.channels) {
  const level = unpacked(channel.level), sound = unpacked(channel.sound);
  overTime("levels", channel.name, level, (axes, [low, high]) => {
    const shown = level.map(each => Number.isNaN(each) ? low + 0.03 * (high - low) : each);
    dots(axes, time, shown, index => sound[index] ? GREEN : RED);
  }, { height: 115, log: true, kind: "sensor" });
}

for (const button of document.querySelectorAll("#zoom button")) button.onclick = () => {
  const { days, move = 0, scale = 1 } = button.dataset, length = view[1] - view[0];
  const middle = view[0] + length * (0.5 + Number(move));
  if (days === undefined) show(middle - scale * length / 2, middle + scale * length / 2);
  else show(Number(days) ? whole[1] - days * DAY : whole[0], whole[1]);
};
addEventListener("resize", () => show(...view));
show(...whole);
