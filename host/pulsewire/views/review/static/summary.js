// What `analyze` would print. While it is behind the edits, it is marked so.

import { askSummary } from "./api.js";
import { element, write } from "./words.js";

let revision = null;
let asking = false;

/** The table is turned, with a column for each channel, since the terminal's is too wide. */
function show({ text, table }) {
  const [heading, ...lines] = text.split("\n");
  const rows = table[0].map((_, figure) =>
    element("tr", ...table.map((cells, i) => element(i && figure ? "td" : "th", cells[figure]))),
  );
  const remarks = lines.slice(table.length).map((line) => element("p", line));
  const figures = element("div", element("table", ...rows));
  document.getElementById("summary").replaceChildren(element("p", heading), figures, ...remarks);
}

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
    show(answer);
  } catch (error) {
    fault = error.message;
  }
  asking = false;
  markSummary(review, fault);
  if (askedAt !== review.state.revision) followSummary(review);
}
