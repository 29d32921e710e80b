// Draws the timeline's panels over one time axis, and reads them out under the pointer.

import { byId, html, setChildren, svg } from "./dom.js";
import { valueAt } from "./timeline.js";
import { clock, fixed, weekday } from "./words.js";

const DAY_MS = 86_400_000;
const LEFT = 34;
const TITLE = 30; // the room above each panel
const AXIS = 24;
const chart = byId("chart");
const tip = byId("tip");
const cursor = svg("path", { class: "rule cursor" });
let shown = null;
let pointerX = null;

export function showChart(timeline) {
  shown = timeline;
  const series = timeline.panels.flatMap((panel) => panel.series);
  const names = new Map(series.filter((each) => each.name !== "Charge").map((each) => [each.name, each.hue]));
  if (series.some((each) => each.ahead)) names.set("Forecast and plan", "ahead");
  setChildren(byId("legend"), [...names].map(([name, hue]) => html("li", { class: hue }, name)));
  draw();
}

const plotWidth = () => chart.parentElement.clientWidth - LEFT;
const xOf = (time) => LEFT + (plotWidth() * (time - shown.now + DAY_MS)) / (2 * DAY_MS);

function draw() {
  const width = plotWidth();
  if (!shown || width <= 0) return;
  const ticks = timeTicks(width);
  const parts = [];
  let bottom = -8;
  for (const panel of shown.panels) {
    parts.push(...drawPanel(panel, bottom + TITLE, width, ticks));
    bottom += TITLE + panel.height;
  }
  const middle = LEFT + width / 2;
  chart.setAttribute("height", bottom + AXIS);
  chart.replaceChildren(
    svg("clipPath", { id: "plot" }, svg("rect", { x: LEFT, width, height: bottom + 2 })),
    ...parts,
    ...ticks.map(({ x, label }) => svg("text", { x, y: bottom + 18, "text-anchor": "middle" }, label)),
    svg("path", { class: "now", d: `M${middle} 18V${bottom}` }),
    svg("text", { class: "title", x: middle, y: 12, "text-anchor": "middle" }, "Now"),
    cursor,
  );
  readOut();
}

function timeTicks(width) {
  const hours = width > 800 ? 3 : width > 420 ? 6 : 12;
  return shown.steps
    .filter(({ time }) => clock(time).endsWith(":00") && clock(time).slice(0, 2) % hours === 0)
    .map(({ time, at }) => ({ x: xOf(at), label: clock(time) === "00:00" ? weekday(time) : clock(time) }))
    .filter(({ x }) => x >= LEFT && x < LEFT + width - 16);
}

function drawPanel(panel, top, width, ticks) {
  const { height, series } = panel;
  const values = series.flatMap((each) => each.runs.flat().map(([, value]) => value));
  const { low, high, gap } = scale([...panel.span, ...values], height > 100 ? 6 : 3);
  const yOf = (value) => top + (height * (high - value)) / (high - low);
  const digits = Math.max(0, -Math.floor(Math.log10(gap / panel.unit) + 1e-9));
  const parts = [
    svg("text", { class: "title", x: LEFT, y: top - 10 }, panel.title),
    svg("rect", { class: "future", x: LEFT + width / 2, y: top, width: width / 2, height }),
    ...ticks.map(({ x }) => svg("path", { class: "rule", d: `M${x} ${top}v${height}`, opacity: 0.5 })),
  ];
  for (let index = Math.ceil(low / gap); index * gap <= high + gap / 1000; index++) {
    const y = yOf(index * gap);
    parts.push(
      svg("path", { class: index ? "rule" : "rule zero", d: `M${LEFT} ${y}h${width}` }),
      svg("text", { x: LEFT - 6, y: y + 4, "text-anchor": "end" }, fixed((index * gap) / panel.unit, digits)),
    );
  }
  const curves = series.flatMap((each) => each.runs.flatMap((run) => drawRun(each, run, yOf)));
  return [...parts, svg("g", { "clip-path": "url(#plot)" }, ...curves)];
}

function drawRun({ hue, ahead, filled, minor }, run, yOf) {
  const points = run.map(([time, value]) => [xOf(time).toFixed(1), yOf(value).toFixed(1)]);
  const line = `M${points.join("L")}h0.1`; // a lone point shows as a dot
  const look = `${hue}${ahead ? " ahead" : ""}${minor ? " minor" : ""}`;
  const area = svg("path", { class: `area ${look}`, d: `${line}V${yOf(0)}H${points[0][0]}Z` });
  return [...(filled ? [area] : []), svg("path", { class: `line ${look}`, d: line })];
}

// A range that holds the values, and a round gap that cuts it into at most "most" parts.
function scale(values, most) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const gap = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= most);
  return { low: low * 1.05, high: Math.max(high, Math.min(Math.ceil(high / gap) * gap, high * 1.25)), gap };
}

function readOut() {
  const time = shown && shown.now - DAY_MS + (2 * DAY_MS * (pointerX - LEFT)) / plotWidth();
  const step = pointerX >= LEFT && shown?.steps.findLast(({ at }) => at <= time);
  tip.hidden = !step;
  cursor.setAttribute("d", step ? `M${pointerX} 22V${chart.getAttribute("height") - AXIS}` : "");
  if (!step) return;
  const ahead = step.at > shown.now;
  const rows = shown.panels.flatMap((panel) => panel.series.flatMap((series) => {
    const value = series.ahead && !ahead ? null : valueAt(series, step.at + shown.step / 2, shown.step / 2);
    return value == null ? [] : [html("li", { class: series.hue }, series.name, html("b", {}, panel.words(value)))];
  }));
  const title = `${weekday(step.time)} ${clock(step.time)}${ahead ? ", expected" : ""}`;
  tip.replaceChildren(html("strong", {}, title), html("ul", {}, ...rows));
  const left = pointerX > LEFT + plotWidth() / 2 ? pointerX - tip.offsetWidth - 12 : pointerX + 12;
  tip.style.left = `${Math.max(0, Math.min(left, LEFT + plotWidth() - tip.offsetWidth))}px`;
}

// A finger's reading stays once it is lifted, until the next touch elsewhere.
function point({ target, type, clientX }) {
  const onChart = chart.contains(target) && type !== "pointercancel";
  pointerX = onChart ? clientX - chart.getBoundingClientRect().left : null;
  readOut();
}

for (const type of ["pointerdown", "pointermove", "pointercancel"]) document.addEventListener(type, point);
new ResizeObserver(() => requestAnimationFrame(draw)).observe(chart.parentElement);
