// The Bokeh plots and the sky maps. A plot is only built once its card is on show.
"use strict";

// Each plot, and the curves that it draws.
const CURVES = {
  spectrum: ["spectrum"],
  constellation: ["constellation", "wrong"],
  history: ["history", "sinr"],
  pattern: ["beam", "measured", "ideal", "old", "interferer", "steered"],
  probes: ["probes", "kept"],
  bearings: ["bearings", "elevations"],
  errors: [],
};
// Okabe and Ito's colours, which most colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1c2429", "#8a979e", "#7b3294", "#8c510a"];
// From the lowest power of a sky map to its highest.
const SHADES = [[20, 24, 60], [40, 90, 150], [60, 165, 160], [170, 215, 110], [255, 245, 170]];
const plotItems = JSON.parse(document.getElementById("plots").textContent);
// A plot that is scrolled out of sight is drawn only this often, which spares a phone's battery.
const UNSEEN_MS = 2000;
const plots = new Map();
const drawnAtMs = new Map();
const inSight = new Set();
const sight = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) inSight[isIntersecting ? "add" : "delete"](target.id);
  drawPlotsSoon();
});

Bokeh.set_log_level("warn");

const colourOf = (index) => COLOURS[index % COLOURS.length];

function build(name) {
  plots.set(name, null);
  sight.observe(byId(name));
  Bokeh.embed.embed_item(plotItems[name], name).then(() => {
    plots.set(name, Bokeh.documents.map((each) => each.get_model_by_name(name)).find(Boolean));
    drawPlotsSoon();
  });
}

function fill(plot, name, data) {
  if (changed(`${name}-data`, data)) plot.document.get_model_by_name(`${name}-data`).data = data;
}

function fitAxes(name, plot, { operable, sample_rate_hz, planned_probes, frames_planned, is_line }) {
  if (!changed(`axes of ${name}`, [planned_probes, frames_planned])) return;
  if (name === "spectrum" && sample_rate_hz) {
    plot.x_range.setv({ start: -sample_rate_hz / 2e6, end: sample_rate_hz / 2e6 });
    plot.below[0].axis_label = "From the carrier, MHz";
  }
  if (name === "spectrum" && !operable) plot.below[0].axis_label = "Of the records, in slot rates";
  if (name === "history" && !operable) {
    plot.below[0].axis_label = "Observations ago";
    plot.x_range.start = -48;
  }
  if (name === "probes") plot.x_range.end = planned_probes + 1;
  if (name === "errors") plot.x_range.end = 1.02 * frames_planned;
  if (name === "bearings" && !is_line) plot.y_range.setv({ start: -10, end: 370 });
}

function drawRates(plot, rates) {
  const colour = rates.map((_, index) => colourOf(index));
  fill(plot, "errors", { x: rates.map(({ x }) => x), y: rates.map(({ y }) => y), colour });
  fill(plot, "latest", { x: rates.map(({ x }) => x.at(-1) ?? NaN), y: rates.map(({ y }) => y.at(-1) ?? NaN), colour });
}

// Returns whether every plot that is on show has been built.
function drawPlots(picture) {
  let isComplete = true;
  for (const [name, curves] of Object.entries(CURVES)) {
    if (byId(name).closest("[hidden]")) continue;
    if (!plots.has(name)) build(name);
    const plot = plots.get(name);
    isComplete &&= plot !== null;
    if (!plot || (!inSight.has(name) && performance.now() - drawnAtMs.get(name) < UNSEEN_MS)) continue;
    drawnAtMs.set(name, performance.now());
    fitAxes(name, plot, picture);
    if (name === "errors") drawRates(plot, picture.rates);
    const scale = name === "spectrum" && picture.sample_rate_hz ? picture.sample_rate_hz / 1e6 : 1;
    for (const curve of curves) {
      const { x, y } = picture.curves[curve] ?? { x: [], y: [] };
      fill(plot, curve, { x: x.map((value) => value * scale), y });
    }
  }
  drawSky("beam-sky", picture.beam_sky, picture);
  drawSky("measured-sky", picture.measured_sky, picture);
  return isComplete;
}

function shade(level) {
  const place = level / 255 * (SHADES.length - 1);
  const low = Math.min(Math.floor(place), SHADES.length - 2);
  return [...SHADES[low].map((part, index) => part + (place - low) * (SHADES[low + 1][index] - part)), 255];
}

function paint(canvas, shades) {
  const levels = atob(shades);
  const size = Math.sqrt(levels.length);
  const image = new ImageData(size, size);
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < size; column++) {
      // The rows come with y rising, and a canvas counts them downwards.
      image.data.set(shade(levels.charCodeAt(row * size + column)), 4 * ((size - 1 - row) * size + column));
    }
  }
  canvas.width = canvas.height = size;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function mark([azimuth, elevation], tag, attributes) {
  const radius = Math.cos(elevation * Math.PI / 180);
  const turn = azimuth * Math.PI / 180;
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  const transform = `translate(${radius * Math.sin(turn)} ${-radius * Math.cos(turn)})`;
  for (const [name, value] of Object.entries({ transform, ...attributes })) made.setAttribute(name, value);
  return made;
}

function drawSky(id, sky, { directions, sweep_is_old, angle_deg, interferer_deg }) {
  if (!sky) return;
  const figure = byId(id);
  if (changed(id, sky)) {
    paint(figure.querySelector("canvas"), sky.shades);
    figure.querySelector(".scale").textContent = `${sky.low_db} dB (dark) to ${sky.high_db} dB (light)`;
  }
  const sources = sweep_is_old && id === "beam-sky" ? [] : directions ?? [];
  if (changed(`marks of ${id}`, [sources, angle_deg, interferer_deg])) {
    const marks = sources.map((direction) => mark(direction, "circle", { r: 0.09 }));
    if (angle_deg) marks.push(mark(angle_deg, "circle", { r: 0.04, class: "aim" }));
    if (interferer_deg) marks.push(mark(interferer_deg, "path", { d: "M-.07-.07l.14.14m0-.14l-.14.14" }));
    figure.querySelector(".marks").replaceChildren(...marks);
  }
}

function steerToClick(event) {
  if (!connection.picture.weight) return;
  const box = event.target.getBoundingClientRect();
  const x = 2 * (event.clientX - box.left) / box.width - 1;
  const y = 1 - 2 * (event.clientY - box.top) / box.height;
  const azimuth = (Math.atan2(x, y) * 180 / Math.PI + 360) % 360;
  const elevation = Math.acos(Math.min(Math.hypot(x, y), 1)) * 180 / Math.PI;
  connection.order("steer", { angle_deg: [Math.round(azimuth), Math.round(elevation)] });
}
