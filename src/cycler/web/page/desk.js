// What only the service has: the plan editor, the queue and past runs.

import {api, byId, confirmed, duration, element, fill, poll, scaled, tell} from "./parts.js";

let recipes = [], files = {}, settings = {}, timer, checks = 0, checking = false, edited = false;
const editor = byId("editor");
const submission = () => ({name: byId("recipe").value || "plan", plan: editor.value, files, set: settings});
const ticked = new Set();
const attempt = (work) => () => work().catch((error) => tell(error.message));

function showGutter(badLines = []) {
  const numbers = editor.value.split("\n").map((_, n) => element("div", {className: badLines.includes(n + 1) ? "bad" : ""}, String(n + 1)));
  byId("gutter").replaceChildren(...numbers);
  byId("gutter").scrollTop = editor.scrollTop;
}

function goToLine(line) {
  const lines = editor.value.split("\n"), start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  editor.focus();
  editor.setSelectionRange(start, start + (lines[line - 1] ?? "").length);
  editor.scrollTop = (line - 5) * 19;
}

function describe(found) {
  const charge = () => `${scaled(found.charge_ah, "Ah")} in, ${scaled(found.discharge_ah, "Ah")} out`;
  const figures = found.duration_s === null ? "" :
    ` Forecast: ${duration(found.duration_s)}, ${found.cycles} cycles, ${charge()}, ${(found.disk_bytes / 1e6).toFixed(1)} MB.`;
  const doubts = [found.trip && `A limit is expected to trip. ${found.trip}`, ...found.warnings].filter(Boolean);
  return [...[`Valid.${figures}`, ...found.notes].map((text) => element("li", {}, text)),
          ...doubts.map((text) => element("li", {className: "bad"}, text))];
}

// What is typed here overrides the plan, as --set does. An empty field leaves the plan's own value.
function showFields(found) {
  const values = {"cell.id": found?.cell.id, "cell.mass": found?.cell.mass, ...found?.parameters};
  const names = Object.keys(values), box = byId("fields");
  if (!box.names || (found && String(names) !== box.names)) {
    box.names = String(names);
    box.replaceChildren(...names.map((name) => element("label", {}, name, element("input", {type: "text", name, value: settings[name] ?? "", oninput}))));
  }
  for (const input of box.querySelectorAll("input")) if (found && !(input.name in settings)) input.placeholder = values[input.name];

  function oninput({target}) {
    if (target.value.trim()) settings[target.name] = target.value.trim();
    else delete settings[target.name];
    changed();
  }
}

// Checks go one at a time, since each sends the tables again and a large one takes a while.
async function check() {
  if (checking) return void (timer = setTimeout(check, 200));
  checking = true;
  const number = ++checks;
  let items, found, badLines = [];
  try {
    found = await api("check", "POST", submission(), 300);
    items = describe(found);
  } catch (error) {
    items = error.message.split("\n").map((problem) => {
      const [, line, text] = problem.match(/^plan\.yaml:(\d+): (.*)/) ?? [];
      badLines.push(Number(line));
      const jump = line && element("button", {className: "bad", onclick: () => goToLine(line)}, `Line ${line}: ${text}`);
      return element("li", {className: "bad"}, jump || problem);
    });
  }
  checking = false;
  if (number !== checks) return;
  byId("verdict").replaceChildren(...items);
  byId("submit").disabled = badLines.length > 0;
  showGutter(badLines);
  showFields(found);
}

function changed() {
  checks++;
  byId("submit").disabled = true;
  byId("verdict").replaceChildren(element("li", {className: "small"}, "Checking…"));
  showGutter();
  clearTimeout(timer);
  timer = setTimeout(check, 700);
}

async function loadRecipe() {
  if (edited && !(await confirmed("Replace your edits with this recipe?", "Replace"))) return;
  const recipe = recipes.find((each) => each.name === byId("recipe").value);
  [editor.value, files, edited] = [recipe.plan, {...recipe.files}, false];
  settings = Object.fromEntries(Object.entries(settings).filter(([name]) => name.startsWith("cell.")));
  byId("fields").names = null;
  changed();
}

async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  try {
    return new TextDecoder({255: "utf-16le", 254: "utf-16be"}[bytes[0]] ?? "utf-8", {fatal: true}).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function runItem(run) {
  const link = (path, text, more) => element("a", {href: `/api/runs/${encodeURIComponent(run.name)}/${encodeURIComponent(path)}`, ...more}, text);
  const resume = attempt(() => api("resume", "POST", {run: run.name}));
  const onchange = ({target}) => {
    ticked[target.checked ? "add" : "delete"](run.name);
    byId("compare").disabled = !ticked.size;
  };
  return element("li", {title: run.name},
    element("label", {}, element("input", {type: "checkbox", checked: ticked.has(run.name), onchange}), " ",
      element("strong", {}, [run.plan, run.cell].filter(Boolean).join(", ")),
      ` ${run.cycles} ${run.cycles === 1 ? "cycle" : "cycles"}, ${run.status}${run.simulated ? ", simulated" : ""}`),
    element("div", {className: "small"}, `${new Date(run.started).toLocaleString()}. ${run.reason}`),
    link("report", "report", {target: "_blank"}), " ",
    ...run.files.filter((name) => name.endsWith(".csv")).flatMap((name) => [link(name, name), " "]),
    ["stopped", "fault"].includes(run.status) ? element("button", {onclick: resume}, "Resume") : "");
}

async function refreshLists() {
  const remove = (entry) => attempt(() => api(`queue/${entry.id}`, "DELETE").then(refreshLists));
  fill("queue", await api("queue"), (entry) =>
    element("li", {}, `${entry.id}. ${entry.name}`,
      element("button", {onclick: remove(entry), ariaLabel: `Remove ${entry.name}`}, "Remove")), "Empty.");
  fill("runs", await api("runs"), runItem, "None yet.");
}

export async function startDesk() {
  for (const part of document.querySelectorAll("[data-service]")) part.hidden = false;
  poll(() => 3, refreshLists);
  editor.oninput = () => { edited = true; changed(); };
  editor.onscroll = () => (byId("gutter").scrollTop = editor.scrollTop);
  byId("compare").onclick = () => open(`/api/report?${new URLSearchParams([...ticked].map((name) => ["run", name]))}`);
  byId("probe").onclick = async () => {
    Object.assign(byId("probe"), {disabled: true});
    byId("probed").textContent = "Reading…";
    byId("probed").textContent = await api("voltage", "POST", null, 60).then(
      (found) => `${found.voltage_v.toFixed(4)} V. ${found.verdict}`, (error) => error.message);
    byId("probe").disabled = false;
  };
  showFields();
  byId("recipe").onchange = loadRecipe;
  byId("tables").onchange = async (event) => {
    for (const file of event.target.files) files[file.name] = await textOf(file);
    changed();
  };
  byId("submit").disabled = true;
  byId("submit").onclick = attempt(async () => {
    byId("submit").disabled = true;
    const added = await api("queue", "POST", submission(), 300).finally(() => (byId("submit").disabled = false));
    byId("verdict").replaceChildren(element("li", {}, `Queued as ${added.id}: ${added.name}.`));
    edited = false;
    await refreshLists();
  });
  recipes = await api("recipes").catch(() => []);
  const choose = element("option", {value: "", disabled: true, selected: true}, "a recipe…");
  byId("recipe").replaceChildren(choose, ...recipes.map((recipe) => element("option", {}, recipe.name)));
}
