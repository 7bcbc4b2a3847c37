// The time at the "now" line. Samples come in bursts, so it runs evenly a little behind them.

const DELIVERY_S = 0.08; // of real time, for the news to be asked for and to come
const STEERING_S = 1.5; // how slowly it is pulled toward its place
const JUMP_S = 2; // of real time; when it is further behind, it does not try to catch up

export class Clock {
  constructor(source, timeS) {
    this.speed = source.speed;
    this.lagS = source.hop_s + DELIVERY_S * source.speed;
    this.nowS = Math.max(0, timeS - this.lagS);
  }

  /** Move on by `elapsedS` of real time, never backward and never past `latestS`. */
  advance(elapsedS, latestS, moreToCome) {
    const behindS = latestS - (moreToCome ? this.lagS : 0) - this.nowS;
    const stepS =
      behindS > JUMP_S * this.speed
        ? behindS
        : elapsedS * Math.max(0, this.speed + behindS / STEERING_S);
    this.nowS = Math.min(latestS, this.nowS + stepS);
  }
}

/** 1:05, or 2:01:05. */
export function clockText(timeS) {
  const whole = Math.floor(timeS + 1e-6);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const lead = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${lead}:${two(whole % 60)}`;
}
