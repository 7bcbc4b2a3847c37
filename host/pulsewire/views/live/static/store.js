// What can still be seen: the last seconds of samples and beats, and the last minutes of PAT.

export class Store {
  samples = []; // hops of frames, each with the time of its first
  beats = [];
  overdue = [];
  gaps = [];
  pats = [];
  timeS = 0;
  count = -1; // changes whenever the content does

  constructor(source) {
    this.source = source;
  }

  add(news) {
    this.timeS = news.time_s;
    this.count = news.count;
    const { trace_s: traceS, trend_s: trendS } = this.source;
    const keep = { samples: traceS, beats: traceS, overdue: traceS, gaps: trendS, pats: trendS };
    for (const [name, keepS] of Object.entries(keep)) {
      const isRecent = (item) => (item.time_s ?? item.to_s) > this.timeS - keepS;
      this[name] = this[name].concat(news[name]).filter(isRecent);
    }
  }

  /** A channel's unbroken stretches between two times, each as {startS, counts}. */
  stretches(channel, fromS, toS) {
    return this.#stretches("frames", channel, this.source.traces[channel].delay_s, fromS, toS);
  }

  /** Likewise, those of one of the accelerometer's axes. */
  motion(axis, fromS, toS) {
    return this.#stretches("motion", axis, 0, fromS, toS);
  }

  #stretches(part, column, delayS, fromS, toS) {
    const { rate_hz: rateHz, missing } = this.source;
    const found = [];
    let open = null;
    for (const hop of this.samples) {
      const frames = hop[part] ?? [];
      const startS = hop.time_s - delayS;
      if (open && Math.abs((startS - open.startS) * rateHz - open.counts.length) > 0.5) open = null;
      const first = Math.max(0, Math.ceil((fromS - startS) * rateHz));
      const last = Math.min(frames.length - 1, Math.floor((toS - startS) * rateHz));
      for (let index = first; index <= last; index++) {
        const count = frames[index][column];
        if (count <= missing) {
          open = null;
        } else {
          if (!open) found.push((open = { startS: startS + index / rateHz, counts: [] }));
          open.counts.push(count);
        }
      }
    }
    return found;
  }
}
