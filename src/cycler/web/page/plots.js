// The run against the time of day, and its cycles, drawn by Plotly.

import {api, byId, prefixFor} from "./parts.js";

// For each plot: its title, its unit, the least that its axis spans, and whose colour it has.
const PLOTS = {
  voltage: ["Voltage", "V", 0.01, "voltage"],
  cells: ["Cells", "V", 0.01],
  sensors: ["Sensors", "V", 0.01],
  current: ["Current", "A", 2e-6, "current"],
  temperature: ["Temp.", "°C", 2, "temperature"],
  colour: ["Colour", "1", 0.02],
};
const INKS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7f7f7f"];
const NAMED_INKS = {red: INKS[1], green: INKS[2], blue: INKS[0]};
const CONFIG = {responsive: true, displaylogo: false, doubleClick: "autosize", modeBarButtons: [["zoom2d", "pan2d", "toImage"]]};
const LOOK = {
  margin: {l: 58, r: 8, t: 8, b: 40},
  font: {family: "system-ui, sans-serif", size: 12, color: "#26303a"},
  legend: {orientation: "h", y: 1, yanchor: "bottom"},
};
const AXIS = {gridcolor: "#e7eaee", zerolinecolor: "#cfd5dc", automargin: true};
const REFINE_EVERY = 8000;

// `view` is "whole", "hour", "cycle", or a span of test time that was zoomed to.
let view = "whole", history = [], timeline = {clock: [], marks: []}, fine = null, asked = 0, folder = null;

const ink = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const escaped = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const lastTime = () => Math.max(0, ...history.map((curve) => curve.points.at(-1)[0]));

// Plotly shows a number of milliseconds in UTC, so the time zone is added to it.
const zone = (milliseconds) => new Date(milliseconds).getTimezoneOffset() * 60000;
const asText = (milliseconds) => new Date(milliseconds - zone(milliseconds)).toISOString().slice(0, -1).replace("T", " ");

function timeOfDay(time) {
  const [, ahead] = timeline.clock.findLast(([from]) => from <= time) ?? timeline.clock[0] ?? [0, 0];
  return asText((time + ahead) * 1000);
}

function testTime(text) {
  const [day, hour = "00:00"] = String(text).split(" ");
  const wall = new Date(`${day}T${hour.includes(":") ? hour : `${hour}:00`}`).getTime() / 1000;
  const at = Math.max(timeline.clock.findLastIndex(([from, ahead]) => from + ahead <= wall), 0);
  return Math.min(wall - (timeline.clock[at]?.[1] ?? 0), timeline.clock[at + 1]?.[0] ?? Infinity);
}

function span() {
  const end = lastTime();
  return {whole: null, hour: [Math.max(end - 3600, 0), end], cycle: [timeline.cycle_start_s, end]}[view.span ? "zoom" : view] ?? view.span ?? null;
}

// The log's own rows where they have been fetched. If those are only samples, the spikes are added.
function pointsOf(curve) {
  const finer = fine?.curves.find((each) => each.plot === curve.plot && each.name === curve.name)?.points;
  if (!finer?.length) return curve.points;
  const outside = curve.points.filter(([time]) => !fine.whole || time < finer[0][0] || time > finer.at(-1)[0]);
  return [...outside, ...finer].sort((one, other) => one[0] - other[0]);
}

// A chart that follows the window's width takes its height from its element.
function plot(element, traces, layout) {
  element.style.height = `${layout.height}px`;
  Plotly.react(element, traces, layout, CONFIG);
}

function draw() {
  const kinds = Object.keys(PLOTS).filter((kind) => history.some((curve) => curve.plot === kind));
  byId("no-plots").hidden = kinds.length > 0;
  for (const button of byId("ranges").querySelectorAll("button")) button.ariaPressed = String(button.dataset.range === view);
  if (!kinds.length || !window.Plotly) return;
  const shown = span(), inside = ([time]) => !shown || (time >= shown[0] && time <= shown[1]);
  const layout = {...LOOK, height: 120 * kinds.length + 70, hovermode: "x unified", hoversubplots: "axis", shapes: []};
  layout.xaxis = {...AXIS, type: "date", anchor: `y${kinds.length > 1 ? kinds.length : ""}`, hoverformat: "%a %e %b, %H:%M:%S"};
  Object.assign(layout.xaxis, shown ? {range: view.range ?? shown.map(timeOfDay)} : {autorange: true});
  const traces = kinds.flatMap((kind, place) => {
    const [title, unit, leastSpan, quantity] = PLOTS[kind], key = place ? place + 1 : "";
    const curves = history.filter((curve) => curve.plot === kind).map((curve) => ({...curve, points: pointsOf(curve)}));
    const all = curves.flatMap((curve) => curve.points), near = all.some(inside) ? all.filter(inside) : all;
    const [least, most] = [Math.min, Math.max].map((pick) => near.reduce((best, [, value]) => pick(best, value), near[0][1]));
    const [factor, prefix] = unit === "A" ? prefixFor(Math.max(-least, most)) : [1, ""];
    const half = Math.max(most - least, leastSpan) * 0.55, top = 1 - place / kinds.length;
    const range = [-half, half].map((side) => ((least + most) / 2 + side) * factor);
    const label = unit === "1" ? title : `${title} / ${prefix}${unit}`;
    layout[`yaxis${key}`] = {...AXIS, title: {text: label, standoff: 6}, range, fixedrange: true, domain: [top - 1 / kinds.length + 0.04, top]};
    layout[`legend${key}`] = {...LOOK.legend, y: top, yanchor: "top", x: 0, bgcolor: "#ffffffb0"};
    return curves.map((curve, number) => ({
      x: curve.points.map(([time]) => timeOfDay(time)),
      y: curve.points.map(([, value]) => value * factor),
      yaxis: `y${key}`,
      legend: `legend${key}`,
      name: escaped(curves.length > 1 ? `${kind === "colour" || kind === "temperature" ? "" : "cell "}${curve.name}` : title),
      showlegend: curves.length > 1,
      mode: "lines",
      line: {width: 1.6, color: NAMED_INKS[curve.name] ?? (quantity && !number ? ink(quantity) : INKS[number % INKS.length])},
      hovertemplate: `%{y:.5~g} ${unit === "1" ? "" : prefix + unit}`,
    }));
  });
  const x = timeline.marks.map(([time]) => timeOfDay(time));
  layout.shapes = x.map((at) => ({type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: {width: 1, dash: "dot", color: INKS[7]}}));
  traces.push({x, y: x.map(() => layout.yaxis.range[1]), text: timeline.marks.map(([, text]) => escaped(text)), mode: "markers",
               marker: {symbol: "triangle-down", size: 12, color: INKS[7]}, hoverinfo: "text", showlegend: false});
  const plots = byId("plots"), isNew = !plots.on;
  if (!plots.querySelector(".zoombox")) plot(plots, traces, layout);
  if (isNew) plots.on("plotly_relayout", zoomed);
}

async function refine() {
  const wanted = span(), forView = view;
  asked = Date.now();
  const found = wanted && (await api(`rows?from=${wanted[0]}&to=${wanted[1]}`, "GET", undefined, 30));
  if (view !== forView) return;
  fine = found;
  draw();
}

function show(next) {
  view = next;
  draw();
  refine().catch(() => {});
}

function zoomed(change) {
  const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (change["xaxis.autorange"]) show("whole");
  else if (range[0]) show({range, span: range.map(testTime)});
}

for (const button of byId("ranges").querySelectorAll("button")) button.onclick = () => show(button.dataset.range);

export async function refreshPlots(runFolder) {
  if (runFolder && runFolder !== folder) [folder, view, fine] = [runFolder, "whole", null];
  [history, timeline] = await Promise.all([api("history"), api("timeline")]);
  draw();
  const wanted = span(), grows = wanted && wanted[1] >= (fine?.curves[0]?.points.at(-1)?.[0] ?? 0);
  if (grows && Date.now() - asked > REFINE_EVERY) await refine();
}

export async function refreshCycles() {
  const charts = await api("cycles", "GET", undefined, 300);
  const names = ["capacity", "halves"];
  // Each is as wide as the other leaves it.
  for (const name of names) byId(name).parentElement.hidden = !charts[name];
  for (const name of names.filter((each) => charts[each])) {
    plot(byId(name), charts[name].data, {...LOOK, ...charts[name].layout, height: 360, uirevision: folder});
    Plotly.Plots.resize(byId(name));
  }
}
