// The server draws the pages. This asks for them again, and sends an operator's commands.
import { post } from "./post.js";

const dialog = document.querySelector("dialog");
const form = dialog.querySelector("form");
const failure = form.querySelector(".error");
let chosen = {};
let pressing = false;

const ticked = () => [...document.querySelectorAll(".pick:checked")];

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    if (response.status === 401) return location.reload(); // to the sign-in
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    document.title = page.title;
    document.body.dataset.zone = page.body.dataset.zone;
    document.getElementById("stale").hidden = true;
    // Replacing the page now would lose a click, a selection or a tick.
    if (pressing || !getSelection().isCollapsed || ticked().length) return;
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
  if (chosen.many) {
    if (chosen.many === "chosen" && !ticked().length) throw new Error("tick some alarms first");
    const which = chosen.many === "chosen" ? { alarms: ticked().map((box) => box.value) } : { matching: JSON.parse(chosen.many) };
    return ["acknowledgements", { ...which, by, cause, note, verdict: verdict || undefined }];
  }
  const command = { ...chosen, by, cause, note };
  if (verdict) command.verdict = verdict;
  if (action === "take-back") Object.assign(command, { action: "acknowledge", verdict: "none" });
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
    for (const box of ticked()) box.checked = false;
    await refresh();
  } catch (error) {
    failure.textContent = `Not done: ${error.message}`;
    failure.hidden = false;
  }
});

// The server writes the times, so it needs to know this browser's zone.
const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
document.cookie = `spcstream_timezone=${encodeURIComponent(timeZone)}; path=/; max-age=31536000; samesite=lax`;
setTimeout(keepFresh, document.body.dataset.zone === timeZone ? 2000 : 0);
