// Changing the run's course: notes, jumps and amendments.

import {api, byId, confirmed, duration, element, tell} from "./parts.js";

let status = {}, plan = {};
const attempt = (work) => (event) => {
  event.preventDefault();
  work().then(() => tell(""), (error) => tell(error.message));
};

export function showSteering(nextStatus, nextPlan) {
  if (nextPlan !== plan) {
    const steps = nextPlan.lines.filter((line) => line.id !== null);
    byId("target").replaceChildren(...steps.map((line) => element("option", {value: line.id}, `${line.id}. ${line.text}`)));
  }
  [status, plan] = [nextStatus, nextPlan];
  for (const part of document.querySelectorAll("[data-running]")) part.hidden = !status.step;
}

byId("noting").onsubmit = attempt(async () => {
  await api("note", "POST", {text: byId("note").value}, 40);
  byId("note").value = "";
});

byId("skip-to").onclick = attempt(async () => {
  const {value, textContent} = byId("target").selectedOptions[0];
  if (await confirmed(`End this step now, and go on with step ${textContent}?`, "Skip to it")) await api("skip", "POST", {to: value}, 40);
});

function propose(lines, {bad = [], valid = false} = {}) {
  const items = [...lines.map((text) => element("li", {}, text)), ...bad.map((text) => element("li", {className: "bad"}, text))];
  byId("proposal").replaceChildren(...items);
  byId("apply").disabled = !valid;
}

// The run and the plan version that the editor was filled from, and the version last reviewed against.
let opened = {}, reviewedVersion;

const amend = (more) => api("amend", "POST", {plan: byId("amended").value, to: byId("amend-to").value, folder: opened.folder, ...more}, 300);

const staleEditorWarning = (version) => version !== opened.version &&
  `This text started from version ${opened.version} of the plan, but version ${version} is now in force. ` +
  "Check that the differences below do not undo the other change. To start from the plan in force, cancel and choose Amend again.";

byId("amend").onclick = () => {
  byId("amended").value = plan.text;
  byId("amend-to").value = "";
  opened = {folder: status.folder, version: status.plan_version};
  propose([]);
  byId("amending").showModal();
};

byId("amended").oninput = byId("amend-to").oninput = () => propose([]);

byId("review").onclick = async () => {
  const reviewed = () => byId("amended").value + byId("amend-to").value, asked = reviewed();
  propose(["Checking…"]);
  try {
    const found = await amend({dry_run: true});
    const forecast = found.remaining_s === null ? [] : [`Forecast: ${duration(found.remaining_s)} more, to cycle ${found.cycles}.`];
    const bad = [...found.warnings, found.trip].filter(Boolean);
    if (asked !== reviewed()) return;
    reviewedVersion = found.plan_version;
    propose([...found.differences, found.goes_on, ...forecast, ...found.notes], {bad, valid: true});
    const warning = staleEditorWarning(found.plan_version);
    if (warning) byId("proposal").prepend(element("li", {className: "bad"}, warning));
  } catch (error) {
    propose([], {bad: [error.message]});
  }
};

byId("apply").onclick = () => {
  propose(["Applying…"]);
  amend({plan_version: reviewedVersion}).then(() => byId("amending").close(), (error) => propose([], {bad: [error.message]}));
};
