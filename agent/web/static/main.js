// Keeps the page up to date, and says so when it is not.

import { Refusal, ask, useToken } from "./api.js";
import { partName, showCards } from "./cards.js";
import { showChart } from "./chart.js";
import { byId, setText } from "./dom.js";
import { showFlow } from "./flow.js";
import { timeline } from "./timeline.js";
import { clock, duration, sentence, weekday } from "./words.js";

const POLL_MS = 1000;
const STALE_MS = 5000;
const CHART_MS = 60_000; // of the site's time, which runs fast in a simulation
const CHART_GAP_MS = 2000;
const RULES = ["unircon", "self_consumption"];

let status = null;
let heardAt = Date.now();
let patientUntil = 0; // a tab that comes back gets a moment to catch up
let locked = false;
let asked = 0;
let charted = { siteTime: -Infinity, reason: "", notBefore: 0 };

async function refresh() {
  const turn = ++asked;
  try {
    const answer = await ask("status");
    if (turn !== asked) return; // a later answer may be here already
    [status, heardAt, locked] = [answer, Date.now(), false];
    showFlow(status);
    showCards(status);
    refreshChart();
  } catch (error) {
    if (turn === asked && error.status === 401) locked = true;
  } finally {
    showState();
  }
}

async function refreshChart() {
  const siteTime = Date.parse(status.time);
  const due = Math.abs(siteTime - charted.siteTime) >= CHART_MS || status.reason !== charted.reason;
  if (!due || performance.now() < charted.notBefore) return;
  charted = { siteTime, reason: status.reason, notBefore: Infinity };
  const [history, outlook] = await Promise.all(["history", "outlook"].map((route) => ask(route).catch(() => null)));
  charted.notBefore = performance.now() + CHART_GAP_MS;
  if (!history || !outlook) charted.siteTime = -Infinity;
  let note = history?.steps.length > 1 ? "" : "The last 24 hours fill in as wattkeep runs.";
  if (RULES.includes(status.strategy)) note += " This strategy follows a rule, so it has no forecast and no plan.";
  if (!history) note = "The history cannot be read at present.";
  if (outlook) showChart(timeline(history ?? { steps: [] }, outlook, status));
  setText(byId("chart-note"), outlook ? note : "The chart could not be brought up to date.");
}

// The state's name, its label, and the title and text of its banner.
function describeState() {
  if (locked) return ["locked", "Signed out"];
  const silentMs = Date.now() - heardAt;
  if (silentMs > STALE_MS) {
    if (performance.now() < patientUntil) return ["connecting", "Connecting"];
    const since = status ? ` What you see is from ${weekday(status.time)} ${clock(status.time)}.` : "";
    return ["stale", "Stale", `No answer from wattkeep for ${duration(silentMs / 1000)}.`, `${since} Still trying.`];
  }
  if (!status) return ["connecting", "Connecting"];
  if (status.control === "starting") return ["starting", "Starting", "Starting.", "Waiting for the devices and the strategy."];
  const faults = Object.entries(status.health).filter(([, cause]) => cause);
  const [part, cause] = faults.find(([name]) => name !== "control") ?? faults[0] ?? [];
  const first = part ? `${partName(part)}: ${cause.replace(/\.$/, "")}.` : "";
  if (status.control === "down") return ["down", "Down", "Control is down.", `${first} It resumes once that is put right.`];
  if (part) return ["fault", faults.length > 1 ? `${faults.length} faults` : "1 fault", "Running, with a fault.", first];
  if (status.dry_run) return ["dry", "Dry run", "Dry run.", "wattkeep decides, but sends nothing to the battery."];
  return ["running", "Live"];
}

function showState() {
  const [state, label, title = "", text = ""] = describeState();
  document.body.dataset.state = state;
  setText(byId("state"), label);
  setText(byId("banner-title"), title);
  setText(byId("banner-text"), text);
  byId("banner").hidden = !title;
  byId("main").hidden = locked;
  byId("sign-in").hidden = !locked;
  byId("override").disabled = !status || status.dry_run || state === "stale";
}

byId("override").addEventListener("click", async ({ target }) => {
  if (!target.matches("button")) return;
  let problem = "";
  try {
    await ask("override", { mode: target.value, minutes: Number(byId("minutes").value) });
  } catch (error) {
    problem = error instanceof Refusal ? `${sentence(error.message)}.` : "No answer came. Check the buttons, and try again.";
  }
  setText(byId("override-error"), problem);
  await refresh();
});

byId("sign-in").addEventListener("submit", async (event) => {
  event.preventDefault();
  useToken(byId("token").value);
  await refresh();
  setText(byId("sign-in-error"), locked ? "That token was not accepted." : "");
});

document.addEventListener("visibilitychange", () => {
  if (document.hidden) return;
  patientUntil = performance.now() + 2 * POLL_MS;
  if (!locked) refresh();
});

// A request that hangs must not hold up the word that the data is stale.
setInterval(showState, POLL_MS);

(async function poll() {
  if (!document.hidden && !locked) await refresh();
  setTimeout(poll, POLL_MS);
})();
