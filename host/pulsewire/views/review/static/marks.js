// What is drawn on a wave, and the legend of it. Nothing is told apart by colour alone.

import { element } from "./words.js";

/** The beats that pass a test, each with the label that `label` gives it. */
function beatsWhere(test, label) {
  return ({ beats }) =>
    beats.time_s.flatMap((timeS, i) =>
      test(beats, i) ? [{ timeS, value: beats.value[i], label: label?.(beats, i) }] : [],
    );
}

const inState = (state) => beatsWhere((beats, i) => beats.state[i] === state);
// Where beats are too many to draw, only those that deserve a look are.
const normal = (lane) => (lane.beats_thinned ? [] : inState("normal")(lane));
const edited = beatsWhere(
  (beats, i) => beats.edit[i],
  (beats, i) => (beats.edit[i] === "add" ? "added" : beats.edit[i]),
);
const removed = (lane) =>
  lane.removed.time_s.map((timeS, i) => ({ timeS, value: lane.removed.value[i], label: "removed" }));

/** A pulse's own points, which the program sends only for a close view. */
function pulsePoints(names, labelled = false) {
  return ({ points }) =>
    names.flatMap((name) =>
      (points[name]?.time_s ?? []).map((timeS, i) => ({ timeS, value: points[name].value[i], label: labelled ? name : "" })),
    );
}

// A row for each kind of point. `pick` takes a channel of the program's answer for a window, and
// returns points as {timeS, value, label}. `symbol` is plotly's, and `sign` stands for it in the legend.
// `from` is the pixels a second that it needs, if any.
export const MARKS = [
  { name: "normal", sign: "●", symbol: "circle", size: 8, colour: "green", pick: normal },
  { name: "untrusted", sign: "✖", symbol: "x", size: 10, colour: "soft", pick: inState("untrusted") },
  { name: "left out", sign: "◆", symbol: "diamond", size: 10, colour: "red", pick: inState("left out") },
  { name: "after a missed beat", sign: "◀", symbol: "triangle-left", size: 13, colour: "purple", pick: inState("missed") },
  { name: "ectopic", sign: "★", symbol: "star", size: 12, colour: "red", pick: inState("ectopic") },
  { name: "your edit", sign: "□", symbol: "square-open", size: 17, colour: "ink", pick: edited },
  { name: "removed", sign: "⊗", symbol: "circle-x-open", size: 12, colour: "soft", pick: removed },
  { name: "foot", sign: "△", symbol: "triangle-up-open", size: 7, colour: "ink", pick: pulsePoints(["foot"]) },
  { name: "peak", sign: "▽", symbol: "triangle-down-open", size: 7, colour: "ink", pick: pulsePoints(["peak"]) },
  { name: "notch", sign: "○", symbol: "circle-open", size: 7, colour: "ink", pick: pulsePoints(["notch"]) },
  { name: "diastolic peak", sign: "◇", symbol: "diamond-open", size: 7, colour: "ink", pick: pulsePoints(["diastolic"]) },
  { name: "waves a to e", sign: "+", symbol: "cross-thin-open", size: 7, colour: "orange", pick: pulsePoints([..."abcde"], true), from: 220 },
];

export function showLegend() {
  const others = [
    { name: "excluded", sign: "▨", colour: "orange" },
    { name: "doubtful place", sign: "╹", colour: "red" },
  ];
  const items = [...MARKS, ...others].map(({ name, sign, colour }) => {
    const mark = element("span", sign);
    mark.style.color = `var(--${colour})`;
    return element("li", mark, name);
  });
  document.getElementById("legend").replaceChildren(...items);
}
