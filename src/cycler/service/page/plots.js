// The curves of /api/history as stacked plots on one time axis.

import {prefixFor} from "./parts.js";

const PLOTS = {
  voltage: ["Voltage", "V", 0.01],
  cells: ["Cells", "V", 0.01],
  sensors: ["Wireless sensors", "V", 0.01],
  current: ["Current", "A", 2e-6],
  temperature: ["Temperature", "°C", 2],
  colour: ["Colour", "0 to 1", 0.02],
};
const INKS = ["#62b0ff", "#c792ea", "#ffc857", "#58d68d", "#ff7b72", "#5fd7d7", "#e4ebf2"];
const NAMED_INKS = {red: "#ff7b72", green: "#58d68d", blue: "#62b0ff"};
const HEIGHT = 158, LEFT = 54, TOP = 22, BOTTOM = 18;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, n) => +((first + n) * step).toPrecision(8));
}

function plot(kind, curves, width, end) {
  const [title, unit, leastSpan] = PLOTS[kind];
  const values = curves.flatMap((curve) => curve.points.map((point) => point[1]));
  const least = Math.min(...values), most = Math.max(...values);
  const [factor, prefix] = unit === "A" ? prefixFor(Math.max(-least, most)) : [1, ""];
  const half = Math.max(most - least, leastSpan) * 0.55;
  const low = ((least + most) / 2 - half) * factor, high = ((least + most) / 2 + half) * factor;
  const [per, timeUnit] = end > 259200 ? [86400, "d"] : end > 7200 ? [3600, "h"] : end > 300 ? [60, "min"] : [1, "s"];
  const x = (time) => LEFT + (time / end) * (width - LEFT - 14);
  const y = (value) => TOP + ((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const label = shape("text", {x: LEFT, y: 14}, `${title} / ${prefix}${unit}`);
  const lines = curves.map((curve, number) => {
    const firstInk = Object.keys(PLOTS).indexOf(kind === "sensors" ? "cells" : kind);
    const ink = NAMED_INKS[curve.name] ?? INKS[(firstInk + number) % INKS.length];
    if (curves.length > 1) label.append(shape("tspan", {fill: ink, dx: 10}, curve.name));
    const points = curve.points.map(([time, value]) => `${x(time).toFixed(1)},${y(value * factor).toFixed(1)}`);
    return shape("polyline", {stroke: ink, points: points.join(" ")});
  });
  const grid = ticks(low, high, 4).flatMap((value) => [
    shape("line", {x1: LEFT, x2: x(end), y1: y(value), y2: y(value)}),
    shape("text", {x: LEFT - 6, y: y(value) + 4, "text-anchor": "end"}, String(value)),
  ]);
  const times = ticks(0, end / per, width / 90).map((time) =>
    shape("text", {x: x(time * per), y: HEIGHT - 4, "text-anchor": "middle"}, time ? String(time) : `0 ${timeUnit}`));
  const frame = {viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `${title} over the whole run`};
  return shape("svg", frame, label, ...grid, ...times, ...lines);
}

export function draw(container, history) {
  const end = Math.max(1, ...history.map((curve) => curve.points.at(-1)[0]));
  const plots = Object.keys(PLOTS)
    .map((kind) => [kind, history.filter((curve) => curve.plot === kind)])
    .filter(([, curves]) => curves.length)
    .map(([kind, curves]) => plot(kind, curves, container.clientWidth, end));
  container.replaceChildren(...(plots.length ? plots : ["Nothing has been measured yet."]));
}
