// Joins the parts: each second it asks the centre, and draws what the page cannot hold as HTML.

import * as actions from "./actions.js";
import * as alarm from "./alarm.js";
import { byId, contact, poll, visit } from "./live.js";
import { showMap } from "./map.js";

const all = (selector) => [...document.querySelectorAll(selector)];

function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${String(whole % 60).padStart(2, "0")} s`;
  if (whole < 86400) return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
  return `${Math.floor(whole / 86400)} d ${Math.floor(whole / 3600) % 24} h`;
}

function draw() {
  const { title, lost, loggedOut, silentS, nowS } = contact();
  const waiting = all("[data-waiting]").map((row) => row.dataset.waiting);
  const news = all("[data-news]").map((row) => row.dataset.news);
  const arrived = alarm.update({ waiting, news, lost });
  if (arrived.length) byId("spoken").textContent = `New incident ${arrived.join(", ")}`;
  document.title = `${lost ? "NO CONTACT · " : waiting.length ? `(${waiting.length}) ` : ""}${title}`;
  document.body.classList.toggle("stale", lost);
  document.body.classList.toggle("logged-out", loggedOut);
  byId("lost").hidden = !lost || loggedOut;
  byId("lost-for").textContent = `Last heard ${duration(silentS)} ago.`;
  byId("logged-out").hidden = !loggedOut;
  byId("muted").hidden = !alarm.isMuted();
  byId("silence").setAttribute("aria-pressed", alarm.isSilenced());
  byId("clock").textContent = `${new Date(nowS * 1000).toISOString().slice(11, 19)} UTC`;
  for (const each of all("[data-since]")) each.textContent = duration(nowS - each.dataset.since);
  for (const each of all("[data-until]")) each.textContent = duration(each.dataset.until - nowS);
  actions.showDraft();
  showMap();
}

async function go(url, isNew = true) {
  const outcome = await visit(url);
  actions.complain(outcome === "failed" ? "That page could not be opened." : "");
  if (outcome === "opened" && isNew) history.pushState(null, "", url);
  document.querySelector("#queue [aria-current]")?.scrollIntoView({ block: "nearest" });
  draw();
}

function step(by) {
  const rows = all("#queue a");
  const at = rows.findIndex((row) => row.ariaCurrent);
  rows[at < 0 ? 0 : at + by]?.click();
}

document.addEventListener("click", async (event) => {
  const target = event.target.closest("a, button");
  if (!target) return;
  if (target.dataset.stamp) actions.stamp(target.dataset.stamp);
  if (target.id === "silence") alarm.toggleSilence();
  if (target.id === "try-alarm") alarm.tryOut();
  if (target.dataset.action) await actions.act(target);
  const inPlace = target.matches("a[href^='/']:not([target], [download])");
  if (inPlace && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    await go(target.href);
  }
  draw();
});

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.id === "note-form") {
    event.preventDefault();
    await actions.addNote(form);
    draw();
  } else if (form.id === "find-form") {
    event.preventDefault();
    await go(`${form.action}?${new URLSearchParams(new FormData(form))}`);
  }
});

document.addEventListener("input", ({ target }) => target.id === "note" && actions.keepNote(target.value));

document.addEventListener("keydown", (event) => {
  const { key, target, ctrlKey, metaKey, altKey, repeat } = event;
  if (byId("confirm").open) return;
  if (key === "Escape") actions.complain("");
  if (target.matches("input, textarea")) {
    if (key === "Enter" && (ctrlKey || metaKey)) target.form.requestSubmit();
    if (key === "Escape") byId("main").focus({ preventScroll: true });
    return;
  }
  if (ctrlKey || metaKey || altKey || repeat || !/^[a-z]$/i.test(key)) return;
  const letter = key.toLowerCase();
  const control = document.querySelector(`[data-key="${letter}"]`);
  if (letter === "j" || letter === "k") step(letter === "j" ? 1 : -1);
  else if (letter === "u") document.querySelector("#queue a")?.click();
  else if (control?.matches("textarea")) control.focus();
  else if (control) control.click();
  else return;
  event.preventDefault();
});

addEventListener("popstate", () => go(location.href, false));

// Browsers do not freeze a hidden tab that holds a lock.
navigator.locks?.request("console", { mode: "shared" }, () => new Promise(() => {}));
new Worker("/static/tick.js").onmessage = () => {
  draw();
  poll().then(draw);
};
draw();
