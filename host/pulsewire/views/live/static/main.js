// Joins the parts: news from the program goes into a store, which is drawn on every frame.

import { Clock } from "./clock.js";
import { showFigures, showNotice, showSource, showTime } from "./figures.js";
import { Lanes } from "./lanes.js";
import { Link } from "./link.js";
import { Store } from "./store.js";
import { Trend } from "./trend.js";

const FIGURES_MS = 900; // however fast a recording plays, there is time to read them

const button = document.getElementById("pause");
const link = new Link(takeNews, takeSilence);
let run, source, store, clock, lanes, trend;
let phase = "running";
let detail = "";
let paused = false;
let figuresMs = -Infinity;
let frameMs = 0;

function takeNews(news) {
  if (news.run !== run) {
    ({ run, source } = news);
    setPaused(false);
    lanes = new Lanes(news.source);
    trend = new Trend(news.source);
    showSource(news.source);
  }
  // A recording is stopped by the program, for every tab. A board goes on, unseen by this one.
  const stoppable = source.kind === "recording";
  const changed = news.phase !== phase || (stoppable && news.paused !== paused);
  ({ phase, detail } = news);
  if (stoppable) setPaused(news.paused);
  if (stoppable || !paused) {
    if (news.source) {
      store = new Store(news.source);
      clock = new Clock(news.source, news.time_s);
    }
    store.add(news);
    if (changed || news.source || performance.now() - figuresMs > FIGURES_MS) {
      figuresMs = performance.now();
      showFigures(store.source, news.figures, phase);
    }
  }
  showNotice(store.source, phase, detail, paused);
}

function takeSilence() {
  // The figures of a paused or finished picture still describe it. Live ones would mislead.
  if (store && !paused && phase !== "ended" && phase !== "gone") showFigures(store.source, null);
  phase = "gone";
  showNotice(store?.source, phase, "", paused);
}

function setPaused(value) {
  paused = value;
  button.textContent = paused ? "Resume" : "Pause";
}

function togglePause() {
  if (!store) return;
  if (source.kind === "recording") return link.pause(!paused);
  setPaused(!paused);
  if (!paused) link.startOver(); // what came meanwhile was not kept
  if (!paused && phase === "gone") showFigures(store.source, null);
  showNotice(store.source, phase, detail, paused);
}

function drawFrame(timeMs) {
  requestAnimationFrame(drawFrame);
  const elapsedS = (timeMs - frameMs) / 1000;
  frameMs = timeMs;
  if (!store) return;
  if (!paused) clock.advance(elapsedS, store.timeS, phase === "running");
  lanes.draw(store, clock.nowS, elapsedS);
  trend.draw(store);
  showTime(store.source, clock.nowS);
}

button.addEventListener("click", togglePause);
document.addEventListener("keydown", (event) => {
  if (event.key === " " && event.target !== button) {
    event.preventDefault();
    if (!event.repeat) togglePause();
  }
});
link.follow();
requestAnimationFrame(drawFrame);
