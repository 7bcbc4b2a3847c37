// Says what is saved, what is not, and what the program has to remark.

import { Silence } from "./api.js";
import { counted, element, seconds, write } from "./words.js";

const GONE = "pulsewire has stopped, so no more edits can be saved. Start pulsewire review again.";
const alarm = document.getElementById("alarm");
const unsaved = document.getElementById("unsaved");
let listed = "";

/** It stays until the user dismisses it, whatever is saved later. */
export function raiseAlarm(what, error) {
  const doubt = error instanceof Silence ? " Check this place when it runs again." : "";
  unsaved.prepend(element("li", `NOT SAVED: ${what}. ${error.message}${doubt}`));
  alarm.hidden = false;
}

export function dismissAlarm() {
  unsaved.replaceChildren();
  alarm.hidden = true;
}

function savedText({ path, count, applied, writable }) {
  const name = path?.split(/[\\/]/).at(-1);
  if (!name) return count ? `${counted(count, "edit")}, in no file` : "Edits cannot be saved";
  if (!count) return writable ? `No edits yet; they go to ${name}` : `Edits cannot be saved in ${name}`;
  return `${counted(count, "edit")} saved in ${name}${applied < count ? `, ${count - applied} not applied` : ""}`;
}

function unmatchedItem(edit, forget) {
  const span = seconds(edit.time_s) + (edit.end_s === null ? "" : ` to ${seconds(edit.end_s)}`);
  const button = element("button", "Delete");
  button.addEventListener("click", () => forget(edit));
  const text = `${edit.action}, ${edit.channel || "all channels"}, ${span}: ${edit.reason}`;
  return element("li", element("span", text), button);
}

export function showStatus({ state, gone }, forget) {
  const { edits, doubts } = state;
  document.title = `${state.title} · pulsewire review`;
  write("title", state.title);
  write("notice", gone ? GONE : (edits.problem ?? ""));
  write("doubts", `${counted(doubts, "doubtful place")} ${doubts === 1 ? "remains" : "remain"}.`);
  const failed = unsaved.children.length;
  write("saved", savedText(edits) + (failed ? `; ${failed} NOT saved` : ""));
  const saved = document.getElementById("saved");
  saved.title = edits.path ?? "";
  saved.classList.toggle("trouble", failed > 0);

  const lists = JSON.stringify([edits.unmatched, state.notes]);
  if (lists === listed) return; // a new list would take the focus from its buttons
  listed = lists;
  document.getElementById("stale").hidden = !edits.unmatched.length;
  document.getElementById("unmatched").replaceChildren(...edits.unmatched.map((edit) => unmatchedItem(edit, forget)));
  document.getElementById("notes").replaceChildren(...state.notes.map((note) => element("li", note)));
}
