// What `analyze` would print. While it is behind the edits, it is marked so.

import { askSummary } from "./api.js";
import { write } from "./words.js";

let revision = null;
let asking = false;

export function markSummary({ state, gone }, fault) {
  const behind = revision !== state.revision;
  document.getElementById("summary").setAttribute("aria-busy", behind);
  write("summary-state", !behind ? "" : gone || fault ? `Out of date. ${fault ?? ""}` : "Recomputing…");
}

/** Asks once at a time. */
export async function followSummary(review) {
  if (asking || revision === review.state.revision) return;
  asking = true;
  const askedAt = review.state.revision;
  let fault;
  try {
    const answer = await askSummary();
    revision = answer.revision;
    write("summary", answer.text);
  } catch (error) {
    fault = error.message;
  }
  asking = false;
  markSummary(review, fault);
  if (askedAt !== review.state.revision) followSummary(review);
}
