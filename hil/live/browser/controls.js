// The controls. Each sends only its own value, and otherwise shows what the server holds.
"use strict";

const byId = (id) => document.getElementById(id);
const degrees = (value) => `${value > 0 ? "+" : ""}${Math.round(value)}°`;
const drawn = new Map();
// For each control, the count of orders when it last gave one.
const orderedAt = new WeakMap();
let isTypingLevel = false;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Whether this part differs from what was last drawn under its name.
function changed(name, value) {
  const text = JSON.stringify(value ?? null);
  const differs = drawn.get(name) !== text;
  drawn.set(name, text);
  return differs;
}

// The server's texts only ever become text nodes.
function write(id, text) {
  if (changed(`text of ${id}`, text)) byId(id).textContent = text ?? "";
}

function showOnly(wanted) {
  for (const [id, isShown] of Object.entries(wanted)) {
    if (byId(id).hidden !== !isShown) byId(id).hidden = !isShown;
  }
}

function orderFrom(control, name, values) {
  connection.order(name, values);
  orderedAt.set(control, connection.ordersGiven);
}

// A control that has just been moved is left alone until the bench has dealt with its order.
function isSettled(control) {
  if (orderedAt.has(control) && connection.hasSettled(orderedAt.get(control))) orderedAt.delete(control);
  return !orderedAt.has(control);
}

function setValue(control, value) {
  if (isSettled(control) && control.value !== String(value)) control.value = value;
}

function setSlider(input, value, text) {
  if (value !== null) setValue(input, value);
  if (input.nextSibling.value !== text) {
    input.nextSibling.value = text;
    input.ariaValueText = text;
  }
}

function inputSlider(label, name, index, limits) {
  const input = element("input", { type: "range", id: `${name}-${index}`, className: name, ...limits });
  input.oninput = () => orderFrom(input, name, { input: index, value: input.valueAsNumber });
  const shown = element("output", { ariaLive: "off" });
  return element("label", { className: "slider" }, element("span", {}, `${label} ${index}`), input, shown);
}

// A slider stands where it was put, and the figure beside it is what the hardware holds.
function drawSteering({ weight, asked, amplitudes, angle_deg, is_line }) {
  if (changed("inputs", [weight.length, amplitudes])) {
    byId("weights").replaceChildren();
    weight.forEach((_, index) => {
      byId("weights").append(inputSlider("Phase", "phase", index, { min: -180, max: 180, step: 1 }));
      if (amplitudes) byId("weights").append(inputSlider("Amplitude", "amplitude", index, { min: 0, max: 1, step: 0.01 }));
    });
  }
  showOnly({ "angle-row": is_line, "azimuth-row": !is_line, "elevation-row": !is_line });
  const angles = is_line ? { angle: angle_deg } : { azimuth: angle_deg?.[0] ?? null, elevation: angle_deg?.[1] ?? null };
  for (const [id, value] of Object.entries(angles)) {
    const text = is_line ? degrees(value) : `${Math.round(value)}°`;
    setSlider(byId(id), value === null ? null : Math.round(value), value === null ? "-" : text);
  }
  weight.forEach(([size, phase], index) => {
    setSlider(byId(`phase-${index}`), asked[index][1], degrees(phase));
    if (amplitudes) setSlider(byId(`amplitude-${index}`), asked[index][0], size.toFixed(2));
  });
}

function drawPorts({ ports, port }) {
  if (changed("ports", ports)) {
    byId("ports").replaceChildren(...Array.from({ length: ports }, (_, index) =>
      element("button", { type: "button", onclick: () => connection.order("select", { port: index }) }, index)));
  }
  [...byId("ports").children].forEach((button, index) => { button.ariaPressed = index === port; });
}

// A refused level stays in its field to be corrected, and Transmit is refused along with it.
function drawSending({ signal, level_db, level_range_db, second, gains, refusals }) {
  const level = byId("level");
  setValue(byId("signal"), signal);
  if (isSettled(byId("interferer"))) byId("interferer").checked = second;
  if (changed("level range", level_range_db)) [level.min, level.max] = level_range_db;
  if (changed("level", level_db) && refusals.level) dismiss("level");
  level.ariaInvalid = Boolean(refusals.level);
  if (!isTypingLevel && !refusals.level) setValue(level, level_db);
  write("gains", gains);
}

function drawFinding({ most_sources, sources, tracking }) {
  if (changed("most sources", most_sources)) {
    const counts = Array.from({ length: most_sources }, (_, index) => element("option", {}, index + 1));
    byId("sources").replaceChildren(element("option", { value: "" }, "Auto"), ...counts);
  }
  setValue(byId("sources"), sources ?? "");
  byId("track").ariaPressed = tracking;
}

function dismiss(control) {
  connection.send({ do: "dismiss", control });
}

function drawRefusals(refusals) {
  if (!changed("refusals", refusals)) return;
  byId("refusals").replaceChildren(...Object.entries(refusals).map(([control, text]) => {
    const button = element("button", { type: "button", onclick: () => dismiss(control) }, "Dismiss");
    return element("p", {}, text, button);
  }));
}

function drawControls(picture) {
  if (picture.transmitters) drawSending(picture);
  if (picture.weight) drawSteering(picture);
  if (picture.ports) drawPorts(picture);
  if (picture.can_sweep) drawFinding(picture);
  drawRefusals(picture.refusals);
}

function wireControls() {
  const level = byId("level");
  const onChange = (id, name, values) => { byId(id).onchange = (event) => orderFrom(event.target, name, values(event.target)); };
  onChange("signal", "signal", (select) => ({ qpsk: select.value === "QPSK" }));
  onChange("interferer", "second", (box) => ({ count: box.checked ? 2 : 1 }));
  onChange("sources", "sources", (select) => ({ count: Number(select.value) || null }));
  for (const id of ["angle", "azimuth", "elevation"]) {
    byId(id).oninput = () => orderFrom(byId(id), "steer", { [`${id}_deg`]: byId(id).valueAsNumber });
  }
  for (const name of ["mute", "sweep", "null"]) byId(name).onclick = () => connection.order(name);
  byId("track").onclick = () => connection.order("track", { on: !connection.picture.tracking });

  level.oninput = () => { isTypingLevel = true; };
  level.onblur = () => { isTypingLevel = false; };
  level.onchange = () => {
    isTypingLevel = false;
    orderFrom(level, "level", { level_db: level.valueAsNumber });
  };
  level.onkeydown = (event) => {
    if (event.key !== "Escape") return;
    isTypingLevel = false;
    level.value = connection.picture.level_db;
    dismiss("level");
  };
  byId("transmit").onclick = () => {
    const isOwnLevel = !isSettled(level) || connection.picture.refusals.level;
    connection.order("transmit", isOwnLevel ? { level_db: level.valueAsNumber } : {});
  };
  document.onkeydown = (event) => {
    const isPlain = !event.ctrlKey && !event.metaKey && !event.altKey;
    if (isPlain && event.key.toLowerCase() === "m") byId("mute").click();
  };
}
