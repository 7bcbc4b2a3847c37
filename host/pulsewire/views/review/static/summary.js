// What `analyze` would print. While it is behind the edits, it is marked so.

import { askSummary } from "./api.js";
import { element, write } from "./words.js";

let revision = null;
let asking = false;

/** A table is turned, with a column for each channel, since the terminal's is too wide. */
function turned(table) {
  const rows = table[0].map((_, figure) =>
    element("tr", ...table.map((cells, i) => element(i && figure ? "td" : "th", cells[figure]))),
  );
  return element("div", element("table", ...rows));
}

function show({ text, tables }) {
  const [heading, ...lines] = text.split("\n");
  const remarks = lines.slice(tables.flat().length).map((line) => element("p", line));
  document.getElementById("summary").replaceChildren(element("p", heading), ...tables.map(turned), ...remarks);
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
