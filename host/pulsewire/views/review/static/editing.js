// The commands that edit. Each ends with the edit on the disk, or with the alarm raised.

import { sendEdit } from "./api.js";
import { beatAtCursor } from "./moving.js";
import { raiseAlarm } from "./status.js";
import { seconds, write } from "./words.js";

const laneName = ({ state, view }) => state.channels[view.lane].name;

/** `make` returns the edit, or nothing if there is none to make. */
async function save(review, what, make) {
  write("saved", "Saving…");
  try {
    const edit = await make();
    if (!edit) return null;
    const answer = await sendEdit(edit);
    review.takeState(answer);
    write("message", answer.done);
    return answer;
  } catch (error) {
    raiseAlarm(what, error);
    write("message", "");
    return null;
  }
}

function goToEdit({ state, view }, answer) {
  if (typeof answer?.time_s !== "number") return;
  const lane = state.channels.findIndex(({ name }) => name === answer.channel);
  if (lane >= 0) view.lane = lane;
  view.point(answer.time_s);
}

export async function add(review) {
  const edit = { action: "add", channel: laneName(review), time_s: review.view.cursorS };
  goToEdit(review, await save(review, `add a beat to ${edit.channel} at ${seconds(edit.time_s)}`, () => edit));
}

/** Removes the beat at the cursor, or calls it normal or ectopic. */
export function judge(review, action) {
  const channel = laneName(review);
  const beat = `the beat of ${channel} at ${seconds(review.view.cursorS)}`;
  return save(review, action === "remove" ? `remove ${beat}` : `call ${beat} ${action}`, async () => {
    const time_s = await beatAtCursor(review.view);
    if (time_s !== undefined) return { action, channel, time_s };
    write("message", "No beat is at the cursor. Pick one first, or go to one with ← or →.");
  });
}

/** The first call marks one end of the span, and the second excludes up to the cursor. */
export async function exclude(review, everyLane) {
  const { view } = review;
  if (view.anchorS === null || view.anchorS === view.cursorS) {
    view.anchorS = view.cursorS;
    const next = "Move the cursor to its other end, then press Exclude for this lane, or All lanes.";
    return write("message", `A span starts at ${seconds(view.anchorS)}. ${next}`);
  }
  const [time_s, end_s] = [view.anchorS, view.cursorS].sort((a, b) => a - b);
  const edit = { action: "exclude", channel: everyLane ? null : laneName(review), time_s, end_s };
  view.anchorS = null;
  await save(review, `exclude ${seconds(time_s)} to ${seconds(end_s)}`, () => edit);
}

/** Takes back the exclusion at the cursor. */
export function include(review) {
  const { view } = review;
  const edit = { action: "include", channel: laneName(review), time_s: view.cursorS };
  return save(review, `include the span at ${seconds(view.cursorS)}`, () => edit);
}

export function cancel({ view }) {
  if (view.anchorS !== null) write("message", "Nothing was excluded.");
  view.anchorS = null;
}

/** `action` is "undo" or "redo". */
export async function revisit(review, action) {
  const what = review.state[action];
  if (!what) return write("message", `This tab has nothing to ${action}.`);
  goToEdit(review, await save(review, `${action} "${what}"`, () => ({ action })));
}

export function forget(review, { channel, time_s }) {
  return save(review, `delete the edit at ${seconds(time_s)}`, () => ({ action: "forget", channel, time_s }));
}
