// The waveforms with their beats, the cursor on them, and the values under the pointer.

import { MARKS } from "./marks.js";
import { along, axis, colour, cover, draw, extent, hatching } from "./plot.js";
import { nearest } from "./view.js";
import { moment, rounded, seconds, write } from "./words.js";

const CROWDED_PX_PER_S = 25; // below it, marks are smaller
const DOT_PX = 6; // samples that are further apart get a dot each
const LABEL_PX_PER_S = 50;
const plot = document.getElementById("waves");
const area = plot.querySelector(".area");

/** Without a waveform, a beat stands at the height of its interval. */
function asIntervals(lane) {
  const { time_s, interval_ms } = lane.beats;
  return { ...lane, time_s, value: interval_ms, exact: false, beats: { ...lane.beats, value: interval_ms } };
}

function rangeOf(lane, channel) {
  const [low, high] = extent([...lane.value, ...lane.beats.value]) ?? [0, 1];
  const room = high - low || Math.abs(high) / 100 || 1;
  const [base, tip] = channel.polarity < 0 ? [high, low] : [low, high];
  const up = channel.polarity < 0 ? -room : room;
  return [base - 0.15 * up, tip + 0.35 * up]; // with room for a label over the highest beat
}

function describe(beats, i) {
  const { state, reason, edit, interval_ms, quality } = beats;
  const parts = [
    state[i] === "missed" ? "after a missed beat" : state[i],
    state[i] !== "ectopic" && reason[i],
    interval_ms[i] !== null && `interval ${Math.round(interval_ms[i])} ms`,
    quality[i] !== null && state[i] !== "untrusted" && `quality ${quality[i]}`,
    edit[i] && "your edit",
  ];
  return `beat at ${moment(beats.time_s[i])}: ${parts.filter(Boolean).join(", ")}`;
}

export class Lanes {
  constructor(state) {
    this.channels = state.channels;
    this.waveforms = state.waveforms;
    this.drawn = null; // the window in the picture, which may lag behind the view
    this.pointer = null; // as a share of the width
    this.rows = state.channels.map(({ name, unit, polarity }) => {
      const row = document.getElementById("lane").content.firstElementChild.cloneNode(true);
      const remarks = this.waveforms ? [!name.includes(`(${unit})`) && unit, polarity < 0 && "turned over"] : ["intervals, ms"];
      const remark = remarks.filter(Boolean).join(", ");
      row.querySelector("h2").textContent = remark ? `${name} (${remark})` : name;
      return row;
    });
    document.getElementById("lanes").replaceChildren(...this.rows);
    plot.style.setProperty("--lanes", this.rows.length);
  }

  get width() {
    return Math.max(area.clientWidth, 50);
  }

  timeAt(share) {
    return this.drawn.start_s + share * (this.drawn.end_s - this.drawn.start_s);
  }

  laneAt(y) {
    const index = this.rows.findIndex((row) => y <= row.getBoundingClientRect().bottom);
    return index < 0 ? this.rows.length - 1 : index;
  }

  draw(window) {
    const channels = this.waveforms ? window.channels : window.channels.map(asIntervals);
    this.drawn = { ...window, channels };
    this.ranges = channels.map((lane, index) => rangeOf(lane, this.channels[index]));
    const whole = area.getBoundingClientRect();
    const share = (y) => Math.min(Math.max((whole.bottom - y) / whole.height, 0), 1);
    const layout = {};
    const traces = channels.flatMap((lane, index) => {
      const box = this.rows[index].querySelector(".wave").getBoundingClientRect();
      const number = index ? index + 1 : "";
      const domain = [share(box.bottom), share(box.top)];
      layout[`yaxis${number}`] = axis(this.ranges[index], { domain, nticks: 5, anchor: "x" });
      return this.#traces(lane, index).map((trace) => ({ ...trace, yaxis: `y${number}` }));
    });
    return draw(plot, traces, window, layout);
  }

  /** A beat in a gap has no height, but must still be seen. */
  #height(index, value) {
    return value ?? (this.ranges[index][0] + this.ranges[index][1]) / 2;
  }

  #traces(lane, index) {
    const ink = colour(this.channels[index].kind === "ecg" ? "ink" : "blue");
    const pxPerS = this.width / (this.drawn.end_s - this.drawn.start_s);
    const [labelled, scale] = [pxPerS >= LABEL_PX_PER_S, pxPerS < CROWDED_PX_PER_S ? 0.7 : 1];
    const wave = {
      x: lane.time_s,
      y: lane.value,
      mode: lane.exact && lane.time_s.length * DOT_PX < this.width ? "lines+markers" : "lines",
      line: { color: ink, width: 1.2 },
      marker: { color: ink, size: 4 },
    };
    const marks = MARKS.map((mark) => {
      const points = pxPerS >= (mark.from ?? 0) ? mark.pick(lane) : [];
      return {
        x: points.map((point) => point.timeS),
        y: points.map((point) => this.#height(index, point.value)),
        text: points.map((point) => point.label ?? ""),
        textposition: "top center",
        mode: labelled && points.some((point) => point.label) ? "markers+text" : "markers",
        marker: { symbol: mark.symbol, size: mark.size * scale, color: colour(mark.colour) },
      };
    });
    return [hatching(this.drawn.excluded, lane.name, this.ranges[index]), wave, ...marks];
  }

  showCursor(view) {
    const { drawn } = this;
    const lane = drawn.channels[view.lane];
    const beat = lane.beats_thinned ? -1 : nearest(lane.beats.time_s, view.cursorS, view.reachS);
    const row = this.rows[view.lane];
    if (row.ariaCurrent === "false") row.scrollIntoView({ block: "nearest" });
    this.rows.forEach((each) => each.setAttribute("aria-current", each === row));
    row.querySelector(".cursor").style.left = along(drawn, view.cursorS);
    const ring = row.querySelector(".ring");
    ring.hidden = beat < 0;
    if (beat >= 0) {
      const [base, tip] = this.ranges[view.lane];
      const value = this.#height(view.lane, lane.beats.value[beat]);
      const offsetS = lane.beats.time_s[beat] - view.cursorS;
      ring.style.top = `${(100 * (tip - value)) / (tip - base)}%`;
      ring.style.left = `${(this.width * offsetS) / (drawn.end_s - drawn.start_s)}px`;
    }
    const pending = document.getElementById("pending");
    pending.hidden = view.anchorS === null;
    if (!pending.hidden) cover(pending, drawn, view.anchorS, view.cursorS);
    const hint = lane.beats_thinned ? ". Not every beat is drawn: zoom in to pick one" : "";
    const what = beat < 0 ? `cursor at ${moment(view.cursorS)}${hint}` : describe(lane.beats, beat);
    write("selected", `${lane.name}, ${what}`);
    this.showValues(view);
  }

  /** Under the pointer, or else under the cursor. */
  showValues(view) {
    const { drawn, pointer } = this;
    const timeS = pointer === null ? view.cursorS : this.timeAt(pointer);
    const line = document.getElementById("pointer");
    line.hidden = pointer === null;
    line.style.left = along(drawn, timeS);
    drawn.channels.forEach((lane, index) => {
      this.rows[index].querySelector(".value").textContent = this.#valueAt(lane, this.channels[index], timeS);
    });
  }

  #valueAt(lane, channel, timeS) {
    const pixelS = (this.drawn.end_s - this.drawn.start_s) / this.width;
    const reachS = this.waveforms ? Math.max(1 / channel.rate_hz, 2 * pixelS) : Infinity;
    const at = nearest(lane.time_s, timeS, reachS);
    if (at < 0 || lane.value[at] === null) return `no value at ${seconds(timeS)}`;
    const unit = this.waveforms ? channel.unit : "ms";
    // A wide view holds each pixel's lowest and highest value, not every sample.
    const word = lane.exact || !this.waveforms ? "at" : "near";
    return `${rounded(lane.value[at])} ${unit} ${word} ${seconds(lane.time_s[at])}`;
  }
}
