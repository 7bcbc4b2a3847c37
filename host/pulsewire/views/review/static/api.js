// Asks the program. Every failure becomes an error whose message can be shown.

const PATIENCE_MS = 15000;
const tab = crypto.getRandomValues(new Uint32Array(3)).join("-"); // undo is for one tab's edits

export class Silence extends Error {}

async function request(path, options) {
  let response, text;
  try {
    response = await fetch(path, options);
    text = await response.text();
  } catch {
    throw new Silence("pulsewire does not answer.");
  }
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const answer = isJson ? JSON.parse(text) : {};
  if (!response.ok) throw new Error(answer.error ?? `pulsewire refused it (${response.status}).`);
  return answer;
}

export function ask(what, query = {}) {
  return request(`${what}?${new URLSearchParams(query)}`, {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
}

export const askState = () => ask("state", { tab });

/** With no time limit, since a long recording's summary takes a while. */
export const askSummary = () => request("summary");

/** Resolves only once the edit is on the disk. */
export function sendEdit(edit) {
  return request("edit", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ tab, ...edit }),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
}
