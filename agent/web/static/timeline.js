// Turns the history and the outlook into the chart's panels. Times are in milliseconds.

import { percent, power, price } from "./words.js";

const POWERS = [
  ["pv_w", "Sun", "sun"],
  ["battery_w", "Battery", "battery"],
  ["grid_w", "Grid", "grid"],
  ["load_w", "House", "house"],
];

export function timeline(history, outlook, status) {
  const now = Date.parse(outlook.time);
  const step = outlook.step_s * 1000;
  const timed = (rows) => rows.map((row) => ({ ...row, at: Date.parse(row.time) }));
  const [past, steps, plan] = [history.steps, outlook.steps, outlook.plan].map(timed);
  const ahead = steps.filter(({ at }) => at + step > now);

  // A mean stands in the middle of the part of its step that it covers.
  const measured = (key) => runs(past, key, step, ({ at }) => [(at + Math.min(at + step, now)) / 2]);
  const forecast = (key) => runs(ahead, key, step, ({ at }) => [at <= now ? now : at + step / 2]);
  const stepped = (key) => runs(steps, key, step, ({ at }) => [at, at + step]);
  const planned = plan.filter(({ at, soc_pct }) => at > now && soc_pct != null).map((p) => [p.at, p.soc_pct]);
  if (planned.length && status.soc_pct != null) planned.unshift([now, status.soc_pct]);

  const powers = POWERS.flatMap(([key, name, hue]) => {
    // A phone has no room for the battery's power, which the charge below tells as well.
    const look = { name, hue, filled: hue === "sun" || hue === "battery", minor: hue === "battery" };
    return [{ ...look, runs: measured(key) }, { ...look, runs: forecast(key), ahead: true }];
  });
  const charge = { name: "Charge", hue: "battery", filled: true };
  const panels = [
    { title: "Power, kW", height: 170, unit: 1000, span: [0, 1000], words: power, series: powers },
    {
      title: "Charge, %", height: 64, unit: 1, span: [0, 100], words: percent,
      series: [{ ...charge, runs: measured("soc_pct") }, { ...charge, runs: [planned], ahead: true }],
    },
    {
      title: `Price${status.currency ? `, ${status.currency}` : ""} per kWh`,
      height: 64, unit: 1, span: [0, 0.01], words: price, optional: true,
      series: [
        { name: "Buy", hue: "buy", runs: stepped("buy_price"), filled: true },
        { name: "Sell", hue: "sell", runs: stepped("sell_price") },
      ],
    },
  ];
  for (const panel of panels) panel.series = panel.series.filter((each) => each.runs[0]?.length);
  return { now, step, steps, panels: panels.filter((panel) => panel.series.length || !panel.optional) };
}

// Unbroken stretches of [time, value], so that a gap is drawn as a gap.
function runs(rows, key, step, timesOf) {
  const found = [];
  let last = -Infinity;
  for (const row of rows.filter((each) => each[key] != null)) {
    if (row.at - last > step) found.push([]);
    found.at(-1).push(...timesOf(row).map((time) => [time, row[key]]));
    last = row.at;
  }
  return found;
}

// The value of a series at a time, or null if it has none within "reach" of it.
export function valueAt(series, time, reach) {
  const run = series.runs.find((each) => each[0][0] - reach < time && time < each.at(-1)[0] + reach);
  if (!run) return null;
  const next = run.findIndex(([at]) => at >= time);
  if (next <= 0) return run.at(next)[1];
  const [[t0, v0], [t1, v1]] = run.slice(next - 1);
  return v0 + ((v1 - v0) * (time - t0)) / (t1 - t0);
}
