// What the page's scripts share. Text only ever goes in as text, never as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Leaves an unchanged list alone, so that focus and scrolling survive.
export function fill(id, items, make, empty = "") {
  const list = byId(id), key = JSON.stringify(items);
  if (list.shown === key) return;
  list.shown = key;
  list.replaceChildren(...(items.length ? items.map(make) : [element("li", {className: "small"}, empty)]));
}

export async function request(route, method = "GET", body, seconds = 5) {
  const response = await fetch(`/api/${route}`, {
    method,
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(seconds * 1000),
  });
  if (response.status === 401) location.reload();
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const api = async (...what) => (await request(...what)).json();

// `work` runs again `seconds()` after it has ended, so a slow bench is never asked twice at once.
export async function poll(seconds, work) {
  for (;;) {
    if (!document.hidden) await work().catch(() => {});
    await new Promise((wake) => setTimeout(wake, seconds() * 1000));
  }
}

export function tell(text) {
  byId("message").textContent = text;
  byId("message").hidden = !text;
}

export function confirmed(question, verb) {
  const dialog = byId("confirm");
  byId("question").textContent = question;
  byId("yes").textContent = verb;
  dialog.returnValue = "no";
  dialog.showModal();
  // The close event of the question before can arrive after this one has opened.
  return new Promise((answer) => (dialog.onclose = () => dialog.open || answer(dialog.returnValue === "yes")));
}

export function prefixFor(size) {
  return size >= 1 ? [1, ""] : size >= 2e-3 ? [1e3, "m"] : [1e6, "µ"];
}

export function scaled(value, unit, digits = 2) {
  const [factor, prefix] = prefixFor(Math.abs(value));
  return `${(value * factor).toFixed(digits)} ${prefix}${unit}`;
}

export function duration(seconds) {
  const whole = Math.floor(seconds), two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  if (whole >= 172800) return `${Math.floor(whole / 86400)} d ${Math.floor(whole / 3600) % 24} h`;
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}
