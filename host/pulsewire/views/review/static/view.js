// Where the user is: the span that is shown, and a cursor that always lies in it.

const FIRST_SPAN_S = 10;
const FEWEST_SAMPLES = 10;
const SHORTEST_WITHOUT_WAVES_S = 2;
const ON_BEAT_S = 0.03; // a time that was typed or stepped to is seldom a beat's to the digit

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The index of the time that is nearest, or -1 if none is within reach. */
export function nearest(timesS, timeS, reachS) {
  let found = -1;
  timesS.forEach((eachS, index) => {
    if (Math.abs(eachS - timeS) <= reachS) [found, reachS] = [index, Math.abs(eachS - timeS)];
  });
  return found;
}

export class View {
  constructor(state) {
    this.firstS = state.start_s;
    this.lastS = state.end_s;
    this.lanes = state.channels.length;
    const rateHz = Math.max(...state.channels.map((channel) => channel.rate_hz));
    this.shortestS = state.waveforms ? FEWEST_SAMPLES / rateHz : SHORTEST_WITHOUT_WAVES_S;
    this.lane = 0;
    this.anchorS = null; // one end of a span that is being excluded
    this.show(this.firstS, state.waveforms ? FIRST_SPAN_S : 6 * FIRST_SPAN_S);
    this.cursorS = this.startS;
  }

  get endS() {
    return this.startS + this.spanS;
  }

  /** How near the cursor a beat must be, to be the one that is meant. */
  get reachS() {
    return Math.min(ON_BEAT_S, this.spanS / 50);
  }

  #allowed(spanS) {
    return clamp(spanS, this.shortestS, this.lastS - this.firstS);
  }

  /** No key may edit a beat that cannot be seen, so a cursor that is left behind comes along. */
  show(startS, spanS = this.spanS) {
    this.spanS = this.#allowed(spanS);
    this.startS = clamp(startS, this.firstS, this.lastS - this.spanS);
    if (this.cursorS < this.startS || this.cursorS > this.endS + 1e-9) {
      this.cursorS = this.startS + this.spanS / 2;
    }
  }

  pan(spans) {
    this.show(this.startS + spans * this.spanS);
  }

  /** What is at `share` of the width stays there. */
  zoom(factor, share = (this.cursorS - this.startS) / this.spanS) {
    const spanS = this.#allowed(this.spanS * factor);
    this.show(this.startS + share * (this.spanS - spanS), spanS);
  }

  centre(timeS, spanS = this.spanS) {
    this.cursorS = clamp(timeS, this.firstS, this.lastS);
    this.show(this.cursorS - this.#allowed(spanS) / 2, spanS);
  }

  /** Puts the cursor there, and moves the picture only if it must. */
  point(timeS) {
    if (timeS < this.startS || timeS > this.endS) this.centre(timeS);
    else this.cursorS = timeS;
  }

  /** Centres it at a scale that shows a beat with its neighbours. */
  inspect(timeS) {
    const fits = this.spanS >= FIRST_SPAN_S / 4 && this.spanS <= 6 * FIRST_SPAN_S;
    this.centre(timeS, fits ? this.spanS : FIRST_SPAN_S);
  }

  changeLane(by) {
    this.lane = clamp(this.lane + by, 0, this.lanes - 1);
  }
}
