// What the two pictures ask of plotly. It only draws: it has no buttons, and is given no names.

const TEXT_PX = 12;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** A share of the span from `start_s` to `end_s`, as a CSS length. */
export const along = ({ start_s, end_s }, timeS) => `${(100 * (timeS - start_s)) / (end_s - start_s)}%`;

/** Lays an element over the time between two moments. */
export function cover(target, span, oneS, otherS) {
  target.style.left = along(span, Math.min(oneS, otherS));
  target.style.width = along(span, span.start_s + Math.abs(otherS - oneS));
}

/** The lowest and the highest value, or null if there is none. */
export function extent(values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return null;
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
}

export function axis(range, more) {
  return { type: "linear", range, zeroline: false, ticklabelstandoff: 3, gridcolor: colour("rule"), ...more };
}

/** Hatches the excluded spans of one channel, from the bottom to the top of `range`. */
export function hatching(excluded, name, [low, high]) {
  const spans = excluded.filter((span) => span.channel === null || span.channel === name);
  return {
    x: spans.flatMap(({ start_s, end_s }) => [start_s, start_s, end_s, end_s, start_s, null]),
    y: spans.flatMap(() => [low, high, high, low, low, null]),
    mode: "lines",
    line: { color: colour("orange"), width: 1 },
    fill: "toself",
    fillcolor: "rgba(0,0,0,0)",
    fillpattern: { shape: "/", fgcolor: colour("orange"), fgopacity: 0.6, size: 8, solidity: 0.15 },
  };
}

/** Draws in a `.plot`, so that the axes fill its `.area`. */
export function draw(plot, traces, span, layout, timeAxis) {
  const outer = plot.getBoundingClientRect();
  const inner = plot.querySelector(".area").getBoundingClientRect();
  const whole = {
    width: outer.width,
    height: outer.height,
    margin: { t: 0, l: inner.left - outer.left, r: outer.right - inner.right, b: outer.bottom - inner.bottom },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: TEXT_PX, color: colour("soft") },
    showlegend: false,
    xaxis: axis([span.start_s, span.end_s], {
      anchor: "free",
      position: 0,
      tickangle: 0,
      tickformat: "~f",
      ticksuffix: " s",
      nticks: Math.ceil(inner.width / 80),
      ...timeAxis,
    }),
    ...layout,
  };
  const drawn = traces.filter((trace) => trace.x.length);
  // plotly would leave out an axis that has no trace.
  const empty = Object.keys(layout)
    .map((name) => ({ x: [], y: [], yaxis: name.replace("axis", "") }))
    .filter(({ yaxis }) => !drawn.some((trace) => (trace.yaxis ?? "y") === yaxis));
  return Plotly.react(plot.querySelector(".picture"), [...empty, ...drawn], whole, { staticPlot: true });
}
