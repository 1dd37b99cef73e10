// The state of the bench, its controls, its plan, its events and its picture.

import {startDesk} from "./desk.js";
import {api, byId, confirmed, duration, element, fill, poll, request, scaled, tell} from "./parts.js";
import {refreshCycles, refreshPlots} from "./plots.js";
import {showSteering} from "./steering.js";

const DAY_AND_TIME = {weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23"};
const timeOfDay = (seconds) => new Date(seconds * 1000).toLocaleString("en-GB", DAY_AND_TIME);
const QUESTIONS = {
  skip: ["End this step now, and begin the next?", "Skip the step"],
  stop: ["Stop the run and open the relays? It can be resumed.", "Stop the run"],
};
const SERIOUS = ["warning", "trip", "fault", "low disk"];
let status = {}, plan = {lines: []};

function showReadings() {
  const show = (id, value, format) => (byId(id).textContent = value == null ? (id.includes("-") ? "" : "–") : format(value));
  const inStep = (value) => (status.step ? value : null);
  show("voltage", status.voltage_v, (v) => `${v.toFixed(4)} V`);
  show("set-voltage", status.set_voltage_v, (v) => `set ${v.toFixed(4)} V`);
  show("current", status.current_a, (i) => scaled(i, "A"));
  show("set-current", status.set_current_a, (i) => `set ${scaled(i, "A")}${status.out_of_reach ? ", out of reach" : ""}`);
  show("charge", inStep(status.step_charge_ah), (q) => scaled(q, "Ah"));
  show("step-time", inStep(status.step_time_s), (t) => `in ${duration(t)}`);
  show("cycle", inStep(status.cycle), String);
  show("step-count", inStep(status.step_count), (n) => `step ${n}`);
  show("temperature", status.temperature_c, (t) => `${t.toFixed(1)} °C`);
  show("remaining", status.remaining_s, duration);
  show("test-time", inStep(status.test_time_s), (t) => `after ${duration(t)}`);
}

function showPlan() {
  byId("notes").textContent = plan.notes ?? "";
  byId("passes").textContent = status.passes.map(([n, of]) => `pass ${n} of ${of ?? "∞"}`).join(", ");
  const lines = plan.lines.map((line) => ({...line, now: line.id !== null && line.id === status.step_id}));
  const before = byId("plan").shown;
  fill("plan", lines, (line) => element("li", {ariaCurrent: line.now ? "step" : null}, `${String(line.id ?? "").padStart(2, "\u2007")}  ${"    ".repeat(line.depth)}${line.text}`), "No plan is running.");
  const now = byId("plan").querySelector("[aria-current]");
  if (now && before !== byId("plan").shown) byId("plan").scrollTop = now.offsetTop - 70;
}

function enableControls(state) {
  const active = state === "running" || state === "paused";
  byId("pause").disabled = state !== "running";
  byId("continue").disabled = state !== "paused" && state !== "held";
  byId("skip").disabled = !active;
  byId("stop").disabled = !active && state !== "starting";
}

async function refresh() {
  const before = status;
  try {
    const next = await api("status");
    if (next.folder !== before.folder || next.plan_version !== before.plan_version) plan = await api("plan");
    status = next;
  } finally {
    const lost = status === before;
    byId("lost").hidden = !lost;
    document.body.classList.toggle("offline", lost);
    enableControls(lost ? null : status.state);
  }
  document.title = `${status.bench}: ${status.state}`;
  byId("bench").textContent = status.bench;
  Object.assign(byId("state"), {textContent: status.state, className: `badge ${status.state}`});
  byId("simulated").hidden = !status.simulated;
  byId("plan-name").textContent = [status.plan, status.cell_id && `cell ${status.cell_id}`].filter(Boolean).join(", ");
  if (status.reason !== before.reason) {
    tell(status.reason && !status.folder ? `${status.reason} Continue starts the next plan.` : status.reason ?? "");
  }
  byId("camera").hidden = !status.camera;
  byId("preview-switch").hidden = byId("probing").hidden = !(status.service && !status.folder);
  if (status.service && !before.service) startDesk();
  showReadings();
  showPlan();
  showSteering(status, plan);
}

for (const action of ["pause", "continue", "skip", "stop"]) {
  byId(action).onclick = async () => {
    const step = status.step_count;
    if (QUESTIONS[action] && !(await confirmed(...QUESTIONS[action]))) return;
    try {
      if (action === "skip" && step !== status.step_count) throw new Error("That step has ended by itself. Nothing was skipped.");
      await api(action, "POST");
      tell("");
      await refresh();
    } catch (error) {
      tell(error.message);
    }
  };
}

const previewing = () => byId("preview").checked && !byId("preview-switch").hidden;

async function refreshPicture() {
  if (!status.camera) return;
  const response = await (previewing() ? request("preview", "POST", null, 30) : request("picture")).catch((error) => {
    byId("focus").textContent = error.message;
    throw error;
  });
  if (response.status === 204) return;
  const picture = byId("picture"), old = picture.src;
  picture.src = URL.createObjectURL(await response.blob());
  picture.hidden = false;
  URL.revokeObjectURL(old);
  const missed = status.missed_pictures ? `, ${status.missed_pictures} missed` : "";
  byId("focus").textContent = `focus ${response.headers.get("X-Focus")}${missed}`;
}

async function refreshRun() {
  await refreshPlots(status.folder);
  const events = (await api("events")).filter((event) => !["relay", "caveat"].includes(event.kind)).reverse();
  fill("events", events, (event) =>
    element("li", {className: SERIOUS.includes(event.kind) ? "bad" : ""},
      element("time", {title: `after ${duration(event.time)}`}, timeOfDay(event.wall)), `${event.kind}: ${event.detail}`), "None yet.");
}

await refresh().catch(() => {});
poll(() => 0.5, refresh);
poll(() => 2, refreshRun);
setTimeout(() => poll(() => 5, refreshCycles), 2000);
poll(() => (previewing() ? 0.1 : 2), refreshPicture);
