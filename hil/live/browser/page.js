// The page's words. They are written as each picture arrives, also in a tab that is not on show.
"use strict";

const CLOCK_MS = 100;
const LINK_WORDS = {
  off: "TX1 is off.",
  good: "The link is good.",
  fair: "The link is fair.",
  poor: "The link is poor. Crosses are wrong symbols.",
  lost: "TX1 is lost. Any pattern here is another source's.",
};
const UNPLUG = "Mute may not reach the bench. Press Ctrl-C where hil live runs, or unplug the radio's power.";
const SWITCH_HINT = "Through a switch, Sweep needs one steady carrier, such as the tone of TX1 alone.";
let isDrawing = false;
let updates = 0;

const fixed = (value) => value?.toFixed(1).replace("-0.0", "0.0");

// What is known of the transmitters and the connection. It also changes as time passes.
function drawState() {
  const { picture, isLive, hasEnded } = connection;
  if (!picture) return;
  let { status, alarm, air } = picture;
  let lost = "";
  if (hasEnded) {
    [status, alarm, air] = ["Stopped", "", "off"];
    lost = "hil live has stopped, and it switched the transmitters off.";
  } else if (!isLive) {
    status = "Not connected";
    alarm = air && air !== "off" ? UNPLUG : "";
    lost = "hil live does not answer, so this page cannot tell what the bench is doing. It keeps trying.";
  }
  const ageS = connection.silentS + picture.age_s;
  const isStale = !isLive || (picture.age_s !== null && ageS > picture.fresh_s);
  const fault = isLive ? picture.fault : "";
  write("status", status);
  write("busy", isLive ? picture.busy : "");
  write("doubt", picture.doubt);
  write("remedy", alarm);
  write("lost", lost);
  write("fault", fault);
  write("stale", `Stale: the faded figures are ${Math.floor(ageS)} s old.`);
  showOnly({ alarm, lost, fault, stale: isStale });
  document.body.classList.toggle("on-air", Boolean(air) && air !== "off");
  document.body.classList.toggle("lost", !isLive);
  document.body.classList.toggle("stale", isStale);
  const title = `${alarm ? picture.doubt : status}, ${picture.title}: hil live`;
  if (changed("tab", title)) document.title = title;
}

function drawCards(picture) {
  const { operable, transmitters, weight, curves, can_sweep, beam_sky, measured_sky, downloads } = picture;
  document.body.classList.toggle("watching", !operable);
  document.body.classList.toggle("steerable", Boolean(weight));
  showOnly({
    panel: true,
    "power-box": picture.power_db !== undefined,
    sending: transmitters,
    second: transmitters > 1,
    steering: weight,
    switch: picture.ports,
    scoring: picture.scores,
    saving: downloads.length,
    "capture.sigmf": downloads.includes("capture.sigmf"),
    "pattern.csv": downloads.includes("pattern.csv"),
    "pattern-card": can_sweep || curves.beam || beam_sky,
    sweeping: can_sweep,
    line: picture.is_line,
    skies: beam_sky || measured_sky,
    "beam-sky": beam_sky,
    "measured-sky": measured_sky,
    "click-hint": weight,
    "null-card": picture.planned_probes,
    "probes-box": picture.nulled,
    "bearing-card": can_sweep,
    "bearings-box": curves.bearings,
    "spectrum-card": curves.spectrum,
    "link-card": curves.constellation,
    quality: transmitters,
    "history-card": curves.history,
  });
  for (const name of ["beam", "measured", "ideal", "old", "interferer", "steered", "kept", "elevations"]) {
    showOnly({ [`key-${name}`]: curves[name] });
  }
  showOnly({ "key-sinr": transmitters });
  byId("mute").disabled = !transmitters || connection.hasEnded;
  write("mute", operable ? "Mute" : "Watching only");
}

function drawFigures(picture) {
  const { link, sinr_db, evm_percent, notices } = picture;
  write("title", picture.title);
  write("source", picture.source);
  write("power", fixed(picture.power_db) ?? "-");
  write("sinr", sinr_db == null ? (link === "lost" ? "< -10 dB" : "-") : `${fixed(sinr_db)} dB`);
  write("evm", evm_percent == null ? "-" : `${fixed(evm_percent)}%`);
  write("link", LINK_WORDS[link]);
  if (changed("link", link)) byId("link").className = link ?? "";
  if (changed("notices", notices)) byId("notices").replaceChildren(...notices.map((text) => element("li", {}, text)));
}

function drawLedger(picture) {
  const counted = (value) => value?.toLocaleString("en") ?? "-";
  write("ledger-of", picture.ledger_of);
  write("retries", counted(picture.retries));
  for (const name of ["reads", "switches"]) {
    const limit = picture[`${name}_limit`] ?? null;
    write(name, counted(picture[name]) + (limit === null ? "" : ` of ${counted(limit)}`));
    showOnly({ [`${name}-spent`]: limit });
    if (limit) Object.assign(byId(`${name}-spent`), { max: limit, value: picture[name] ?? 0 });
  }
}

function drawMeasurements(picture) {
  const { found, swept_ago_s, sweep_is_old, null_is_old, no_bearing, bearing, tracking } = picture;
  const age = swept_ago_s === undefined ? "" : `Measured ${swept_ago_s} s ago.`;
  write("found", found ?? (picture.ports ? SWITCH_HINT : "Press Sweep to measure it."));
  write("swept", age && `· ${age}`);
  write("nulled", picture.nulled || "It finds a weight that shuts the interferer out, from powers alone.");
  write("bearing", no_bearing ? "None" : bearing);
  write("bearing-note", no_bearing || (sweep_is_old ? `Old. ${age}` : age) || "Track sweeps again and again, and plots each direction.");
  showOnly({ found: found || picture.can_sweep, "sweep-old": sweep_is_old, "null-old": null_is_old });
  byId("measured-sky").classList.toggle("is-old", Boolean(sweep_is_old));
  byId("probes-box").classList.toggle("is-old", Boolean(null_is_old));
  byId("bearing").classList.toggle("is-old", Boolean(sweep_is_old) || (!tracking && swept_ago_s > picture.fresh_s));
}

function drawScores(scores) {
  if (!changed("scores", scores)) return;
  byId("scores").replaceChildren(...scores.map((cells, index) => {
    const row = element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
    row.firstChild.style.borderLeftColor = colourOf(index);
    return row;
  }));
}

// Pictures that come faster than the screen is drawn replace one another.
function drawPlotsSoon() {
  if (isDrawing) return;
  isDrawing = true;
  requestAnimationFrame(() => {
    isDrawing = false;
    const { picture } = connection;
    // An update is a new capture, or a run's new figures, with every plot drawn.
    if (drawPlots(picture) && changed("update", picture.capture ?? picture.status)) document.body.dataset.updates = ++updates;
  });
}

function draw() {
  const { picture } = connection;
  if (!picture) return;
  drawState();
  drawCards(picture);
  drawControls(picture);
  drawFigures(picture);
  drawLedger(picture);
  drawMeasurements(picture);
  drawScores(picture.scores ?? []);
  drawPlotsSoon();
}

const connection = new Connection(draw);
wireControls();
for (const canvas of document.querySelectorAll(".disc canvas")) canvas.onclick = steerToClick;
setInterval(drawState, CLOCK_MS);
document.addEventListener("visibilitychange", drawState);
