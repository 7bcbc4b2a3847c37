// The commands that move the cursor. They ask the program for beats, since the picture may lag.

import { ask } from "./api.js";
import { nearest } from "./view.js";
import { moment, parseTime, write } from "./words.js";

const NEAR_S = 3;
const SEARCH_PX = 1000;
const STEPS_PER_SPAN = 100;

/** The times of the lane's beats, and whether they are all of them. */
async function beatsBetween(view, start, end) {
  const lane = (await ask("window", { start, end, width: SEARCH_PX })).channels[view.lane];
  return { timesS: lane.beats.time_s, whole: !lane.beats_thinned };
}

/** The time of the beat at the cursor, or undefined. */
export async function beatAtCursor(view, reachS = view.reachS) {
  const { cursorS, firstS, lastS } = view;
  const aroundS = Math.max(reachS, 0.5);
  const { timesS } = await beatsBetween(view, Math.max(cursorS - aroundS, firstS), Math.min(cursorS + aroundS, lastS));
  return timesS[nearest(timesS, cursorS, reachS)];
}

export async function toBeat({ view }, direction) {
  const limitS = direction > 0 ? view.lastS : view.firstS;
  let fromS = view.cursorS;
  let reachS = NEAR_S;
  while (fromS !== limitS) {
    const toS = direction > 0 ? Math.min(fromS + reachS, limitS) : Math.max(fromS - reachS, limitS);
    const { timesS, whole } = await beatsBetween(view, Math.min(fromS, toS), Math.max(fromS, toS));
    const ahead = timesS.filter((timeS) => direction * (timeS - view.cursorS) > view.reachS);
    if (!whole && reachS > NEAR_S) reachS /= 4; // a thinned list may lack the very next beat
    else if (ahead.length) return view.point(ahead.at(direction > 0 ? 0 : -1));
    else [fromS, reachS] = [toS, 2 * reachS];
  }
  write("message", `This lane has no ${direction > 0 ? "later" : "earlier"} beat.`);
}

/** A hundredth of the picture, but at least a sample. */
export function step({ view, state }, direction) {
  const sampleS = state.waveforms ? 1 / state.channels[view.lane].rate_hz : 0;
  view.point(view.cursorS + direction * Math.max(view.spanS / STEPS_PER_SPAN, sampleS));
}

export async function toDoubt(review, direction) {
  const { view, state } = review;
  // At the very start, a doubtful first beat is still ahead.
  const fresh = direction === "next" && view.cursorS === view.firstS && review.placeS !== view.firstS;
  const { place, remaining, wrapped } = await ask("doubt", { from: view.cursorS - (fresh ? 1 : 0), direction });
  if (!place) return write("message", "");
  review.placeS = place.time_s;
  view.lane = Math.max(state.channels.findIndex(({ name }) => name === place.channel), 0);
  view.inspect(place.time_s);
  const round = wrapped ? `, back at the ${direction === "next" ? "start" : "end"}` : "";
  write("message", `Place ${place.number} of ${remaining}${round}: ${place.why}`);
}

/** A tap near a beat picks it. Any other puts the cursor where it fell. */
export async function toTap({ view }, lane, timeS, reachS) {
  view.lane = lane;
  view.point(timeS);
  if (reachS) view.point((await beatAtCursor(view, reachS)) ?? timeS);
}

/** Why a typed time cannot be gone to, or "". */
export function faultOfTime({ view }, text) {
  const timeS = parseTime(text);
  if (Number.isNaN(timeS)) return `"${text}" is not a time. Type seconds, as in 320.37, or h:mm:ss.`;
  if (timeS >= view.firstS && timeS <= view.lastS) return "";
  return `The recording runs from ${moment(view.firstS)} to ${moment(view.lastS)}.`;
}
