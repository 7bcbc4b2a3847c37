// The accelerometer's lane: three axes in g, told apart by their dashes as well as their colours.

import { showLegend } from "./legend.js";
import { AXIS_LOOKS } from "./marks.js";
import { Plot } from "./plot.js";

const LEVEL_S = 2;
const STEP_G = 0.5; // the scale moves in such steps, so that stillness looks still

export class MotionLane {
  constructor(source) {
    this.source = source;
    this.element = document.getElementById("lane").content.firstElementChild.cloneNode(true);
    this.element.id = "motion";
    this.element.querySelector("h2").textContent = "Accelerometer";
    this.element.querySelector(".unit").textContent = "g";
    const canvas = this.element.querySelector("canvas");
    canvas.setAttribute("aria-label", "The accelerometer's three axes in g");
    this.plot = new Plot(canvas);
    const legend = Object.assign(document.createElement("ul"), { className: "legend" });
    this.element.querySelector(".state").after(legend);
    const entries = AXIS_LOOKS.map((look) => [look.name, (pen, size) => sample(pen, size, look)]);
    showLegend(legend, entries);
  }

  draw(store, fromS, nowS, toS) {
    const { plot } = this;
    if (!plot.begin(nowS, store.count)) return;
    const { rate_hz: rateHz, counts_per_g: oneG } = this.source;
    const axes = AXIS_LOOKS.map((_, axis) => store.motion(axis, fromS, nowS));
    plot.setTimes(fromS, toS);
    plot.drawTimeGrid();
    this.#showLevel(store, nowS);
    const counts = axes.flat().flatMap((stretch) => stretch.counts);
    if (!counts.length) return;
    const y = plot.drawValues(
      STEP_G * Math.floor(Math.min(...counts) / oneG / STEP_G - 0.25),
      STEP_G * Math.ceil(Math.max(...counts) / oneG / STEP_G + 0.25),
    );
    plot.inside(() => {
      const { pen, x } = plot;
      axes.forEach((stretches, axis) => {
        pen.beginPath();
        for (const { startS, counts } of stretches) {
          pen.moveTo(x(startS), y(counts[0] / oneG));
          counts.forEach((count, index) => pen.lineTo(x(startS + index / rateHz), y(count / oneG)));
        }
        stroke(pen, AXIS_LOOKS[axis]);
      });
    });
  }

  /** The RMS of the acceleration about its mean, which takes gravity out. */
  #showLevel(store, nowS) {
    const endS = Math.floor(nowS); // so that it changes slowly enough to be read
    const power = AXIS_LOOKS.map((_, axis) => store.motion(axis, endS - LEVEL_S, endS))
      .map((stretches) => variance(stretches.flatMap((stretch) => stretch.counts)))
      .reduce((sum, one) => sum + one);
    const levelG = Math.sqrt(power) / this.source.counts_per_g;
    const text = `motion ${Number.isNaN(levelG) ? "–" : levelG.toFixed(2)} g`;
    const detail = this.element.querySelector(".detail");
    if (detail.textContent !== text) detail.textContent = text;
  }
}

function variance(values) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length;
}

function stroke(pen, { colour, dashes }) {
  pen.setLineDash(dashes);
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.25 });
  pen.stroke();
}

function sample(pen, size, look) {
  pen.moveTo(0, size / 2);
  pen.lineTo(size, size / 2);
  stroke(pen, look);
}
