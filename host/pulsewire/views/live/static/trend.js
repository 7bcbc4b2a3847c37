// The PAT of each trusted beat, over the last minutes. Points are not joined, so gaps stay gaps.

import { markEntry, showLegend } from "./legend.js";
import { drawGap, drawMark, lookOf } from "./marks.js";
import { Plot } from "./plot.js";

const SHORTEST_S = 60;
const LEAST_MS = 30; // so that a steady PAT looks steady
const AXIS_HEIGHT = 18;
const CROWDED = 250; // points of one channel, beyond which they are drawn smaller

/** PAT needs an ECG and a PPG. */
export function hasPat(source) {
  return source.traces[0].is_ecg && source.traces.length > 1;
}

export class Trend {
  constructor(source) {
    this.source = source;
    this.plot = new Plot(document.querySelector("#trend canvas"));
    this.looks = source.traces.map((_, channel) => lookOf(source, channel));
    for (const id of ["trend", "trend-unit"]) document.getElementById(id).hidden = !hasPat(source);
    if (!hasPat(source)) return;
    const unsure = { shape: "circle", colour: "#777777", radius: 3, hollow: true };
    showLegend(document.getElementById("trend-legend"), [
      ...source.traces.map(({ name }, channel) => markEntry(name, this.looks[channel])).slice(1),
      markEntry("hollow: could belong to another R peak", unsure),
    ]);
  }

  draw({ pats, gaps, timeS }) {
    const { plot } = this;
    const endS = Math.ceil(timeS);
    if (!plot.begin(endS, pats.length, gaps.length)) return;
    const height = plot.height - AXIS_HEIGHT;
    plot.setTimes(Math.max(0, endS - this.source.trend_s), 1 + Math.max(endS, SHORTEST_S));
    plot.drawTimeGrid(height);
    plot.drawTimeLabels(height + 3);
    const y = pats.length ? plot.drawValues(...rangeOf(pats), height) : null;
    const size = pats.length > CROWDED * (this.looks.length - 1) ? { radius: 2 } : {};
    plot.inside(() => {
      for (const gap of gaps) drawGap(plot.pen, plot.x(gap.from_s), plot.x(gap.to_s), height);
      for (const pat of pats) {
        const mark = { ...this.looks[pat.channel], ...size, hollow: pat.pat_ambiguous };
        drawMark(plot.pen, mark, plot.x(pat.time_s), y(pat.pat_ms));
      }
    });
  }
}

function rangeOf(pats) {
  const low = pats.reduce((least, pat) => Math.min(least, pat.pat_ms), Infinity);
  const high = pats.reduce((most, pat) => Math.max(most, pat.pat_ms), -Infinity);
  const room = Math.max(0.1 * (high - low), (LEAST_MS - (high - low)) / 2);
  return [low - room, high + room];
}
