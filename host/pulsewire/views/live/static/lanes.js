// The scrolling traces: a lane for each channel, with its beats and their predicted windows.

import { markEntry, showLegend } from "./legend.js";
import { MARKS, drawGap, drawMark, drawWindow, lookOf, markOf, themed } from "./marks.js";
import { MotionLane } from "./motion.js";
import { GUTTER, Plot } from "./plot.js";

const PIXELS_PER_S = 110;
const SHORTEST_S = 4.5;
const LONGEST_S = 15;
const AHEAD_S = 1.2; // right of "now", where the next window is seen before its beat
const MARGIN = 0.14; // of a trace's height, above it and below
const LEAST_COUNTS = 32; // so that a flickering last bit does not fill the lane
const SAME_S = 0.01;
const GROWING_S = 0.1;
const SHRINKING_S = 1;

export class Lanes {
  constructor(source) {
    this.lanes = source.traces.map((_, channel) => new Lane(source, channel));
    if (source.has_motion) this.lanes.push(new MotionLane(source));
    this.axis = new Plot(document.querySelector("#axis canvas"));
    document.getElementById("lanes").replaceChildren(...this.lanes.map((lane) => lane.element));
    showLegend(document.getElementById("legend"), [
      ...Object.entries(MARKS).map(([label, mark]) => markEntry(label, mark)),
      ["next beat due", (pen, size) => drawWindow(pen, 2, size - 2, size, true)],
      ["link loss", (pen, size) => drawGap(pen, 0, size, size)],
    ]);
  }

  draw(store, nowS, elapsedS) {
    const { axis } = this;
    const fittingS = (axis.canvas.clientWidth - GUTTER) / PIXELS_PER_S;
    const toS = nowS + AHEAD_S;
    const fromS = toS - Math.min(Math.max(fittingS, SHORTEST_S), LONGEST_S);
    for (const lane of this.lanes) lane.draw(store, fromS, nowS, toS, elapsedS);
    if (axis.begin(nowS)) {
      axis.setTimes(fromS, toS);
      axis.drawTimeLabels(3, nowS);
    }
  }
}

/** A notice can be overtaken by the report of a beat that came in time after all. */
function stillStands(notice, beats) {
  const before = beats.findLast((beat) => beat.time_s <= notice.time_s);
  return before?.trusted && Math.abs(before.next_to_s - notice.time_s) < SAME_S;
}

class Lane {
  #range = null; // [low, high] in counts
  #settling = 0; // goes up while the range is on the move

  constructor(source, channel) {
    this.channel = channel;
    this.trace = source.traces[channel];
    this.rateHz = source.rate_hz;
    this.colour = lookOf(source, channel).colour;
    this.element = document.getElementById("lane").content.firstElementChild.cloneNode(true);
    const { name, unit, gain } = this.trace;
    const canvas = this.element.querySelector("canvas");
    this.element.querySelector("h2").textContent = gain < 0 ? `${name} (turned over)` : name;
    this.element.querySelector(".unit").textContent = unit;
    canvas.setAttribute("aria-label", `${name} in ${unit}, with its beats`);
    this.plot = new Plot(canvas);
  }

  draw(store, fromS, nowS, toS, elapsedS) {
    const { plot } = this;
    if (!plot.begin(nowS, store.count, this.#settling)) return;
    const stretches = store.stretches(this.channel, fromS, nowS);
    const isShown = (item) => item.channel === this.channel && item.time_s <= nowS;
    const beats = store.beats.filter(isShown);
    this.#fit(stretches, elapsedS);
    plot.setTimes(fromS, toS);
    plot.drawTimeGrid();
    const y = this.#drawValues();
    plot.inside(() => {
      const { pen, x, height } = plot;
      for (const gap of store.gaps) {
        if (gap.to_s > fromS) drawGap(pen, x(gap.from_s), x(Math.min(gap.to_s, nowS)), height);
      }
      for (const beat of beats) {
        if (!beat.trusted || beat.next_from_s === null) continue;
        drawWindow(pen, x(beat.next_from_s), x(beat.next_to_s), height, beat === beats.at(-1));
      }
      pen.fillStyle = themed("soft") + "66";
      pen.fillRect(Math.round(x(nowS)), 0, 1, height);
      this.#drawTrace(stretches, y);
      for (const notice of store.overdue.filter(isShown)) {
        if (stillStands(notice, beats)) drawMark(pen, MARKS.overdue, x(notice.time_s), 8, true);
      }
      for (const beat of beats) {
        if (beat.time_s < fromS) continue;
        const count = this.#countAt(stretches, beat.time_s);
        const at = Math.min(Math.max(count === undefined ? 0 : y(count), 7), height - 7);
        drawMark(pen, markOf(beat), x(beat.time_s), at, true);
      }
    });
  }

  /** Makes room quickly and gives it up slowly, so that the scale does not pump with each beat. */
  #fit(stretches, elapsedS) {
    let [low, high] = [Infinity, -Infinity];
    for (const { counts } of stretches) {
      low = Math.min(low, ...counts);
      high = Math.max(high, ...counts);
    }
    if (low > high) return;
    const room = Math.max(MARGIN * (high - low), (LEAST_COUNTS - (high - low)) / 2);
    const wanted = [low - room, high + room];
    this.#range = (this.#range ?? wanted).map((edge, side) => {
      const change = wanted[side] - edge;
      const grows = change > 0 === (side === 1);
      if (Math.abs(change) < room * (grows ? 0.3 : 1)) return edge;
      this.#settling++;
      return edge + change * (1 - Math.exp(-elapsedS / (grows ? GROWING_S : SHRINKING_S)));
    });
  }

  /** Labels the axis in the channel's own unit, and returns the y of any count. */
  #drawValues() {
    if (!this.#range) return () => 0;
    const value = (count) => count / this.trace.gain + this.trace.offset;
    const y = this.plot.drawValues(...this.#range.map(value));
    return (count) => y(value(count));
  }

  #drawTrace(stretches, y) {
    const { pen, x } = this.plot;
    pen.beginPath();
    for (const { startS, counts } of stretches) {
      pen.moveTo(x(startS) - 0.5, y(counts[0])); // so that a lone sample shows
      counts.forEach((count, index) => pen.lineTo(x(startS + index / this.rateHz), y(count)));
    }
    pen.strokeStyle = this.colour ?? themed("ink");
    pen.lineWidth = 1.5;
    pen.stroke();
  }

  #countAt(stretches, timeS) {
    const at = ({ startS, counts }) => counts[Math.round((timeS - startS) * this.rateHz)];
    return stretches.map(at).find((count) => count !== undefined);
  }
}
