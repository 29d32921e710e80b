// Everything that the status fills in, but for the flow.

import { byId, html, setChildren, setText } from "./dom.js";
import { clock, duration, fixed, power, price, sentence, weekday } from "./words.js";

const STRATEGIES = {
  unircon: "Zero export",
  self_consumption: "Self-consumption",
  pv_forecast: "PV forecast",
  pv_load_forecast: "PV and load forecast",
  milp: "Optimal plan",
  stochastic: "Stochastic plan",
};
const ENERGIES = [
  ["pv_wh", "Sun", "sun"],
  ["load_wh", "House", "house"],
  ["charged_wh", "Charged", "battery"],
  ["discharged_wh", "Discharged", "battery"],
  ["import_wh", "Imported", "grid"],
  ["export_wh", "Exported", "grid"],
];
const PARTS = { router: "Inverter", signs: "Signs", web: "Page", "home assistant": "Home Assistant" };
// These are checks and not parts, and mean something to an owner only when they fail.
const CHECKS = ["signs", "meter direction", "pv will"];

export const partName = (part) => PARTS[part] ?? sentence(part.replaceAll("_", " ").replace(/^pv\b/, "PV"));

export function showCards(status) {
  const strategy = STRATEGIES[status.strategy] ?? status.strategy;
  document.title = `${status.site} · wattkeep`;
  setText(byId("site"), status.site);
  setText(byId("subtitle"), `${strategy} · ${weekday(status.time)}\u00a0${clock(status.time)}`);
  showOrder(status);
  showOverride(status);
  showSaving("today", status);
  showSaving("month", status);
  showEnergy(status.today);
  showHealth(status.health);
}

function showOrder(status) {
  const details = [];
  if (status.dry_run && status.grid_w != null) {
    const action = status.setpoint_w > 0 ? "charge" : "discharge";
    details.push(status.setpoint_w ? `It would ${action} at ${power(Math.abs(status.setpoint_w))}.` : "It would rest the battery.");
  }
  if (status.pv_limit_w != null) details.push(`The PV limit is ${power(status.pv_limit_w)}.`);
  if (status.buy_price != null && status.sell_price != null) {
    const money = (value) => `${price(value)}\u00a0${status.currency}`.trim();
    details.push(`A kWh now costs ${money(status.buy_price)} and sells for ${money(status.sell_price)}.`);
  }
  const starting = status.control === "starting";
  setText(byId("reason"), starting ? "Resting the battery until the first order" : sentence(status.reason));
  setText(byId("order-detail"), details.join(" "));
}

function showOverride({ override, dry_run, control }) {
  for (const button of byId("override").querySelectorAll("button")) {
    button.setAttribute("aria-pressed", button.value === override.mode);
  }
  const waits = control === "running" ? "" : " It acts once control runs.";
  const note = override.mode === "auto"
    ? "An override ends by itself, and the site's limits still hold."
    : `Back to auto in ${duration(override.remaining_s)}.${waits}`;
  setText(byId("override-note"), dry_run ? "A dry run takes no override." : note);
}

function showSaving(period, status) {
  const totals = status[period];
  const figure = byId(`saved-${period}`);
  const known = totals?.saved != null;
  let note = "It needs prices, from [tariff] in the site file.";
  if (known) note = `Cost ${fixed(totals.cost, 2)}, against ${fixed(totals.cost_without_battery, 2)} with no battery`;
  else if (status.control !== "running" || status.buy_price != null) note = "Nothing measured yet";
  if (!totals && status.health.history) note = "The history cannot be read.";
  if (period === "today" && totals?.saved <= -0.005 && totals.charged_wh > totals.discharged_wh) {
    note = "Below zero for now: stored energy counts once it is used.";
  }
  setText(figure, fixed(totals?.saved, 2));
  figure.classList.toggle("gain", totals?.saved >= 0.005);
  setText(figure.nextElementSibling, known ? status.currency : "");
  setText(byId(`cost-${period}`), note);
}

function showEnergy(today) {
  const largest = Math.max(1000, ...ENERGIES.map(([key]) => today?.[key] ?? 0));
  setChildren(byId("energy"), ENERGIES.map(([key, name, hue]) => {
    const bar = html("i", {});
    bar.style.width = `${Math.round((100 * (today?.[key] ?? 0)) / largest)}%`;
    const energy = `${fixed(today && today[key] / 1000, largest < 1e6 ? 1 : 0)} kWh`;
    return html("li", { class: hue }, name, bar, html("b", {}, energy));
  }));
}

function showHealth(health) {
  const parts = Object.entries(health)
    .filter(([part, cause]) => cause || !CHECKS.includes(part))
    .sort(([, a], [, b]) => Boolean(b) - Boolean(a));
  setChildren(byId("health"), parts.map(([part, cause]) =>
    html("li", cause ? { class: "fault" } : {},
      html("b", {}, partName(part)), html("span", {}, cause ? sentence(cause) : "OK"))));
}
