// Joins the parts: keys, buttons and gestures become commands of one review.

import { askState } from "./api.js";
import { watchControls } from "./controls.js";
import { watchGestures } from "./gestures.js";
import { showLegend } from "./marks.js";
import { toTap } from "./moving.js";
import { Review } from "./review.js";
import { write } from "./words.js";

const POLL_MS = 1000;

function watchPlots(review) {
  const { view, lanes } = review;
  const pan = (spans) => review.run(() => view.pan(spans));
  const goTo = (share) => review.run(() => view.centre(view.firstS + share * (view.lastS - view.firstS)));
  watchGestures(document.querySelector("#overview .area"), {
    tap: goTo,
    drag: (_, share) => goTo(share),
    pan,
    zoom: (factor) => review.run(() => view.zoom(factor)),
  });
  watchGestures(document.querySelector("#waves .area"), {
    tap(share, y, reach) {
      if (!lanes.drawn) return;
      // A tap means what was in the picture then, even if the view has moved on.
      const [lane, timeS] = [lanes.laneAt(y), lanes.timeAt(share)];
      const reachS = lanes.drawn.channels[lane].beats_thinned ? 0 : lanes.timeAt(share + reach) - timeS;
      review.run(() => toTap(review, lane, timeS, reachS));
    },
    drag: (from, to) => pan(from - to),
    pan,
    zoom: (factor, share) => review.run(() => view.zoom(factor, share)),
    hover(share) {
      lanes.pointer = share;
      if (lanes.drawn) lanes.showValues(view);
    },
  });
}

function start(state) {
  const review = new Review(state);
  showLegend();
  watchControls(review);
  watchPlots(review);
  write("message", "Press N, or Doubt ▸, to go to the next one. Drag to move; scroll or pinch to zoom.");
  new ResizeObserver(() => review.redraw()).observe(document.getElementById("waves")); // and at once
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => review.redraw());
  addEventListener("focus", () => review.poll());
  addEventListener("beforeunload", (event) => review.waiting && event.preventDefault());
  const keepPolling = () => setTimeout(() => review.poll().finally(keepPolling), POLL_MS);
  keepPolling();
}

askState().then(start, (error) => write("notice", error.message));
