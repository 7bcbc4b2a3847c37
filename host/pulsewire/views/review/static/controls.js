// Every command, with its keys and its button.

import { add, cancel, exclude, include, judge, revisit } from "./editing.js";
import { faultOfTime, step, toBeat, toDoubt } from "./moving.js";
import { dismissAlarm } from "./status.js";
import { element, parseTime, write } from "./words.js";

// The first key is the one that a button shows.
const MOVING = {
  previous: { label: "◂ Doubt", keys: ["P", "Shift+N"], run: (r) => toDoubt(r, "previous") },
  next: { label: "Doubt ▸", keys: ["N"], run: (r) => toDoubt(r, "next") },
  earlier: { label: "◂ Beat", keys: ["←"], run: (r) => toBeat(r, -1) },
  later: { label: "Beat ▸", keys: ["→"], run: (r) => toBeat(r, 1) },
  up: { label: "Lane ▴", keys: ["↑"], run: (r) => r.view.changeLane(-1) },
  out: { label: "Zoom out", keys: ["-", "_"], run: (r) => r.view.zoom(2) },
  in: { label: "Zoom in", keys: ["+", "="], run: (r) => r.view.zoom(0.5) },
  back: { label: "◂ Step", keys: ["Shift+←", ","], run: (r) => step(r, -1) },
  on: { label: "Step ▸", keys: ["Shift+→", "."], run: (r) => step(r, 1) },
  down: { label: "Lane ▾", keys: ["↓"], run: (r) => r.view.changeLane(1) },
};
const EDITING = {
  add: { label: "Add", keys: ["A", "Insert"], run: add },
  remove: { label: "Remove", keys: ["R", "Delete", "Backspace"], run: (r) => judge(r, "remove") },
  normal: { label: "Normal", keys: ["O"], run: (r) => judge(r, "normal") },
  ectopic: { label: "Ectopic", keys: ["E"], run: (r) => judge(r, "ectopic") },
  exclude: { label: "Exclude", keys: ["X"], run: (r) => exclude(r, false) },
  "exclude-all": { label: "All lanes", keys: ["Shift+X"], run: (r) => exclude(r, true) },
  include: { label: "Include", keys: ["I"], run: include },
  cancel: { label: "Cancel", keys: ["Esc"], run: (r) => (r.view.anchorS === null ? dismissAlarm() : cancel(r)) },
  undo: { label: "Undo", keys: ["U", "Ctrl+Z"], run: (r) => revisit(r, "undo") },
  redo: { label: "Redo", keys: ["Y", "Ctrl+Y", "Ctrl+Shift+Z"], run: (r) => revisit(r, "redo") },
};
const COMMANDS = {
  ...MOVING,
  ...EDITING,
  pageBack: { keys: ["PageUp"], run: (r) => r.view.pan(-0.9) },
  pageOn: { keys: ["PageDown"], run: (r) => r.view.pan(0.9) },
  start: { keys: ["Home"], run: (r) => r.view.point(r.view.firstS) },
  end: { keys: ["End"], run: (r) => r.view.point(r.view.lastS) },
  dismiss: { keys: [], run: dismissAlarm },
};
const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc" };

const field = document.getElementById("time");
const button = (name) => document.querySelector(`[data-command="${name}"]`);

function keyOf({ key, ctrlKey, metaKey, shiftKey }) {
  const isSign = /^[^a-z]$/i.test(key); // which may itself need Shift
  const name = KEY_NAMES[key] ?? (key.length === 1 ? key.toUpperCase() : key);
  return `${ctrlKey || metaKey ? "Ctrl+" : ""}${shiftKey && !isSign ? "Shift+" : ""}${name}`;
}

function takeKey(review, event) {
  if (event.target === field) return event.key === "Escape" && field.blur();
  if (event.altKey) return;
  const key = keyOf(event);
  if (key === "G") {
    event.preventDefault();
    field.focus();
    return field.select();
  }
  const name = Object.keys(COMMANDS).find((each) => COMMANDS[each].keys.includes(key));
  if (!name) return;
  event.preventDefault();
  // A held key must neither edit twice, nor run on after it is let go.
  if (!event.repeat || (!(name in EDITING) && !review.waiting)) review.run(COMMANDS[name].run);
}

function takeTime(review, event) {
  event.preventDefault();
  if (!field.value.trim()) return field.focus();
  const fault = faultOfTime(review, field.value);
  field.setAttribute("aria-invalid", Boolean(fault));
  if (fault) return write("message", fault);
  const timeS = parseTime(field.value);
  field.value = "";
  field.blur();
  review.run(({ view }) => {
    view.centre(timeS);
    if (view.anchorS === null) write("message", "");
  });
}

export function watchControls(review) {
  for (const [id, commands] of Object.entries({ moving: MOVING, editing: EDITING })) {
    for (const [name, { label, keys }] of Object.entries(commands)) {
      const made = element("button", label, element("kbd", keys[0]));
      made.dataset.command = name;
      document.getElementById(id).append(made);
    }
  }
  document.addEventListener("click", (event) => {
    const name = event.target.closest("[data-command]")?.dataset.command;
    if (name) review.run(COMMANDS[name].run);
  });
  document.addEventListener("keydown", (event) => takeKey(review, event));
  document.getElementById("go").addEventListener("submit", (event) => takeTime(review, event));
}

/** Buttons are only dimmed, since a press may be meant for after the commands that still wait. */
export function showControls({ state, view }) {
  for (const name of ["undo", "redo"]) {
    button(name).setAttribute("aria-disabled", !state[name]);
    button(name).title = state[name] ?? "";
  }
  button("cancel").setAttribute("aria-disabled", view.anchorS === null);
  for (const name of ["exclude", "exclude-all"]) button(name).setAttribute("aria-pressed", view.anchorS !== null);
}
