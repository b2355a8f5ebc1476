// The server draws the pages. This asks for them again, and sends an operator's commands.
import { post } from "./post.js";

const dialog = document.querySelector("dialog");
const form = dialog.querySelector("form");
const failure = form.querySelector(".error");
let chosen = {};
let pressing = false;

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    if (response.status === 401) return location.reload(); // to the sign-in
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    document.title = page.title;
    document.getElementById("stale").hidden = true;
    // Replacing the page now would lose a click or a selection.
    if (pressing || !getSelection().isCollapsed) return;
    for (const part of page.querySelectorAll("[data-live]")) {
      const shown = document.querySelector(`[data-live=${part.dataset.live}]`);
      if (!shown.isEqualNode(part)) shown.replaceWith(part);
    }
  } catch {
    document.getElementById("stale").hidden = false;
  }
}

async function keepFresh() {
  await refresh();
  setTimeout(keepFresh, document.hidden ? 15000 : 2000);
}

addEventListener("pointerdown", () => (pressing = true));
for (const end of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
  addEventListener(end, () => (pressing = false));
}

addEventListener("click", ({ target }) => {
  if (target.value === "cancel") dialog.close();
  if (!target.dataset.action) return;
  chosen = { ...target.dataset };
  form.reset();
  form.elements.by.value ||= localStorage.by ?? "";
  form.querySelector("h3").textContent = [target.textContent, chosen.stream].filter(Boolean).join(": ");
  for (const part of form.querySelectorAll("[data-for]")) part.hidden = part.dataset.for !== chosen.action;
  failure.hidden = true;
  dialog.showModal();
});

async function request({ by, cause, note, hours, state, verdict, file, stream, value, export: readings }) {
  const { route, action, ...subject } = chosen;
  if (action === "upload") return [route, { by, note, design: await designIn(file) }];
  if (action === "readings") {
    if (!readings.name) throw new Error("choose a file");
    return [`files?${new URLSearchParams({ name: readings.name, by, note, stream, value })}`, readings];
  }
  if (route) return [route, { ...subject, by, note }];
  const command = { ...chosen, by, cause, note };
  if (verdict) command.verdict = verdict;
  if (action === "shelve") command.until = Date.now() / 1000 + 3600 * hours;
  if (action === "switch") command.state = state;
  return ["commands", command];
}

async function designIn(file) {
  try {
    // As text, since a number such as 1.0 must reach the server as it was written.
    const text = await file.text();
    JSON.parse(text);
    return text;
  } catch {
    throw new Error("choose a design file, as `spcstream design -o` writes it");
  }
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const fields = Object.fromEntries(new FormData(form));
  localStorage.by = fields.by;
  try {
    await post(...(await request(fields)));
    dialog.close();
    await refresh();
  } catch (error) {
    failure.textContent = `Not done: ${error.message}`;
    failure.hidden = false;
  }
});

setTimeout(keepFresh, 2000);
