// The whole recording's intervals, with the span that is shown below.

import { axis, colour, cover, draw, extent, hatching } from "./plot.js";
import { write } from "./words.js";

const plot = document.getElementById("overview");
const CLOCK_STEPS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400];
const CLOCK_FROM_S = 900;

/** A long recording's ticks read as h:mm:ss. */
function clockTicks({ start_s, end_s }) {
  if (end_s - start_s < CLOCK_FROM_S) return {};
  const leastS = ((end_s - start_s) * 90) / plot.clientWidth;
  const stepS = CLOCK_STEPS_S.find((eachS) => eachS >= leastS) ?? 86400 * Math.ceil(leastS / 86400);
  const tickvals = [];
  for (let atS = Math.ceil(start_s / stepS) * stepS; atS <= end_s; atS += stepS) tickvals.push(atS);
  const minutes = (atS) => String((atS / 60) % 60).padStart(2, "0");
  return { tickvals, ticktext: tickvals.map((atS) => `${Math.floor(atS / 3600)}:${minutes(atS)}:00`) };
}

/** The chosen lane's intervals, and the doubtful places of all lanes. */
export function drawOverview(state, overview, laneIndex) {
  const lane = overview.channels[laneIndex];
  const { doubtful } = lane;
  const normal = extent(lane.ms) ?? extent(overview.channels.flatMap((each) => each.ms));
  const all = extent([...(normal ?? []), ...doubtful.ms]) ?? [500, 1000];
  // One long hole must not flatten the rest, so it is drawn at the top with an arrow's shape.
  const top = normal ? Math.min(all[1], 2.2 * normal[1]) : all[1];
  const room = Math.max(top - all[0], 20);
  const range = [all[0] - 0.25 * room, top + 0.12 * room];
  const marks = (symbol, test) => ({
    x: doubtful.time_s.filter((_, i) => test(doubtful.ms[i])),
    y: doubtful.ms.filter(test).map((ms) => Math.min(ms, top)),
    mode: "markers",
    marker: { color: colour("red"), size: 6, symbol },
  });
  const traces = [
    hatching(overview.excluded, lane.name, range),
    { x: lane.time_s, y: lane.ms, mode: "lines", line: { color: colour("ink"), width: 1 } },
    marks("diamond", (ms) => ms <= top),
    marks("triangle-up", (ms) => ms > top),
    {
      x: overview.places_s.flatMap((timeS) => [timeS, timeS, null]),
      y: overview.places_s.flatMap(() => [range[0], range[0] + 0.13 * room, null]),
      mode: "lines",
      line: { color: colour("red"), width: 2 },
    },
  ];
  write("overview-name", `Intervals of ${lane.name} (ms)`);
  return draw(plot, traces, state, { yaxis: axis(range, { nticks: 4, tickformat: "d" }) }, clockTicks(state));
}

export function markShown(state, view) {
  cover(document.getElementById("shown"), state, view.startS, view.endS);
}
