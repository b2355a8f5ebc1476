// A new design: preview it, and then put in force the very one that was shown.
import { post } from "./post.js";

const [choosing, confirming] = ["choosing", "confirming"].map((id) => document.getElementById(id));
const [study, state] = ["study", "state"].map((id) => document.getElementById(id));
const { stream, alarm } = choosing.dataset;
let shown = null;
let asked = 0;

function say(text, kind) {
  Object.assign(state, { textContent: text, className: kind, hidden: !text });
}

function request() {
  const fields = new FormData(choosing);
  const given = (name) => fields.get(name) || undefined;
  const utc = (local) => (local ? new Date(local).toISOString() : undefined);
  const ends = fields.getAll("out-to");
  const exclude = fields.getAll("out-from").map((from, n) => ({ from: utc(from), to: utc(ends[n]) }));
  const settings = fields.get("settings").split(/\s+/).filter(Boolean).map((pair) => pair.split("="));
  if (settings.some((pair) => pair.length !== 2)) throw new Error("write each setting as NAME=VALUE");
  return {
    stream,
    alarm,
    from: utc(given("from")),
    to: utc(given("to")),
    timezone: document.body.dataset.zone,
    ...Object.fromEntries(["state", "false_alarm_every", "exclude_rows"].map((n) => [n, given(n)])),
    exclude: exclude.filter(({ from, to }) => from || to),
    exclude_outliers: fields.has("exclude_outliers"),
    settings: Object.fromEntries(settings),
    preview: true,
    report: true,
  };
}

function forget() {
  confirming.hidden = true;
  study.replaceChildren();
  say("");
  return ++asked;
}

async function preview() {
  const mine = forget();
  say("Designing...", "next");
  try {
    const answer = await post("designs", request());
    if (mine !== asked) return;
    shown = answer.file;
    study.innerHTML = answer.report; // the server's own HTML, with users' text escaped
    drawCharts(study);
    confirming.hidden = false;
    say("");
  } catch (error) {
    if (mine === asked) say(`No design: ${error.message}`, "error");
  }
}

choosing.addEventListener("input", forget);
choosing.addEventListener("submit", (event) => {
  event.preventDefault();
  preview();
});

document.getElementById("leave-out").addEventListener("click", ({ target }) => {
  target.parentElement.before(document.getElementById("left-out").content.cloneNode(true));
});

confirming.elements.by.value ||= localStorage.by ?? "";
confirming.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { by, note } = Object.fromEntries(new FormData(confirming));
  localStorage.by = by;
  try {
    await post("designs", { design: shown, alarm, by, note });
    location.href = `/stream?${new URLSearchParams({ name: stream })}`;
  } catch (error) {
    say(`Not done: ${error.message}`, "error");
    state.scrollIntoView();
  }
});

if (alarm) preview();
