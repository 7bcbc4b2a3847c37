// A canvas with axes. Everything is in CSS pixels, whatever the screen's density.

import { clockText } from "./clock.js";
import { themed } from "./marks.js";

export const GUTTER = 68; // for the unit and the values, on the left
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120];
const TIME_LABEL_WIDTH = 64;
const VALUE_HEIGHT = 28;

export class Plot {
  #key = "";

  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  /** Clears it for a new picture, unless the size and `content` are those of the last. */
  begin(...content) {
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    const key = [this.width, this.height, devicePixelRatio, themed("ink"), ...content].join();
    if (key === this.#key || this.width <= GUTTER) return false;
    this.#key = key;
    const width = Math.round(this.width * devicePixelRatio);
    const height = Math.round(this.height * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.setTransform(width / this.width, 0, 0, height / this.height, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.font = "11px system-ui, sans-serif";
    pen.lineJoin = "round";
    return true;
  }

  setTimes(fromS, toS) {
    [this.fromS, this.toS] = [fromS, toS];
    this.x = (timeS) => GUTTER + ((timeS - fromS) / (toS - fromS)) * (this.width - GUTTER);
  }

  /** Rules and labels the round values from `bottom` to `top`, and returns the y of any value. */
  drawValues(bottom, top, height = this.height) {
    const { pen } = this;
    const y = (value) => height * (1 - (value - bottom) / (top - bottom));
    pen.textAlign = "right";
    pen.textBaseline = "middle";
    const edge = ((top - bottom) * 5) / height; // a label there would be cut
    const ends = [bottom + edge, top - edge];
    for (const value of roundValues(Math.min(...ends), Math.max(...ends), height / VALUE_HEIGHT)) {
      pen.fillStyle = themed("rule");
      pen.fillRect(GUTTER, Math.round(y(value)), this.width - GUTTER, 1);
      pen.fillStyle = themed("soft");
      pen.fillText(valueText(value), GUTTER - 5, y(value), GUTTER - 22);
    }
    return y;
  }

  drawTimeGrid(height = this.height) {
    this.pen.fillStyle = themed("rule");
    for (const timeS of this.#roundTimes()) this.pen.fillRect(this.x(timeS) - 0.5, 0, 1, height);
    this.pen.fillRect(GUTTER, height - 1, this.width - GUTTER, 1);
  }

  /** Labels give way to the word "now", if there is a `nowS`. */
  drawTimeLabels(y, nowS = -Infinity) {
    const { pen } = this;
    Object.assign(pen, { fillStyle: themed("soft"), textAlign: "center", textBaseline: "top" });
    pen.fillText("now", this.x(nowS), y);
    for (const timeS of this.#roundTimes()) {
      const [text, x] = [clockText(timeS), this.x(timeS)];
      const half = pen.measureText(text).width / 2;
      const isClear = Math.abs(x - this.x(nowS)) > half + 16 && x + half < this.width;
      if (isClear) pen.fillText(text, x, y);
    }
  }

  /** Runs `draw`, keeping it out of the gutter. */
  inside(draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(GUTTER, 0, this.width - GUTTER, this.height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  *#roundTimes() {
    const leastS = ((this.toS - this.fromS) * TIME_LABEL_WIDTH) / (this.width - GUTTER);
    const stepS = TIME_STEPS_S.find((step) => step >= leastS) ?? TIME_STEPS_S.at(-1);
    for (let n = Math.max(0, Math.ceil(this.fromS / stepS)); n * stepS <= this.toS; n++) {
      yield n * stepS;
    }
  }
}

/** About `wanted` multiples of 1, 2 or 5 times a power of ten; always two, to give the scale. */
function roundValues(low, high, wanted) {
  const power = 10 ** Math.floor(Math.log10(high - low));
  let values = [];
  for (const step of [5, 2, 1, 0.5, 0.2, 0.1].map((share) => share * power)) {
    const first = Math.ceil(low / step);
    const length = Math.floor(high / step) - first + 1;
    if (values.length >= 2 && length > wanted) break;
    values = Array.from({ length }, (_, n) => (first + n) * step);
  }
  return values;
}

function valueText(value) {
  return String(Number(value.toPrecision(10))).replace("-", "−");
}
