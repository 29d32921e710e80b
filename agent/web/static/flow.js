// The live flow between sun, house, battery and grid.

import { byId, setText } from "./dom.js";
import { percent, power } from "./words.js";

const IDLE_W = 20; // the regulator's own jitter is not shown as a flow

// "toward" is the sign of a power that runs to the middle. The notes are for giving, taking, idle.
const NODES = [
  { key: "pv", toward: 1, notes: ["Sun", "Sun", "Sun"] },
  { key: "load", toward: -1, notes: ["House", "House", "House"] },
  { key: "grid", toward: 1, notes: ["From the grid", "To the grid", "Grid"] },
  { key: "battery", toward: -1, notes: ["Battery discharging", "Battery charging", "Battery"] },
];

export function showFlow(status) {
  const largest = Math.max(2000, ...NODES.map(({ key }) => Math.abs(status[`${key}_w`])));
  for (const { key, toward, notes } of NODES) {
    const node = byId(`flow-${key}`);
    const watts = status[`${key}_w`];
    const gives = watts * toward > IDLE_W;
    const takes = watts * toward < -IDLE_W;
    const note = key === "pv" && status.pv_curtailed ? "Sun, curtailed" : notes[gives ? 0 : takes ? 1 : 2];
    node.classList.toggle("gives", gives);
    node.classList.toggle("takes", takes);
    node.querySelector(".current").setAttribute("stroke-width", 4 + (5 * Math.abs(watts)) / largest);
    setText(node.querySelector(".value"), power(key === "load" ? watts : watts && Math.abs(watts)));
    setText(node.querySelector(".note"), note);
  }
  setText(byId("soc"), percent(status.soc_pct));
  byId("soc-ring").setAttribute("stroke-dasharray", `${status.soc_pct ?? 0} 100`);
}
