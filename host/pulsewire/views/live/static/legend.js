// Legends, drawn by the code that draws what they explain.

import { drawMark } from "./marks.js";

/** Fills a list from [label, draw] pairs. Each draws itself in a square of the size it is given. */
export function showLegend(list, entries) {
  const size = 16;
  const density = 3;
  const items = entries.map(([label, draw]) => {
    const canvas = document.createElement("canvas");
    canvas.width = canvas.height = size * density;
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    draw(pen, size);
    const item = document.createElement("li");
    item.append(canvas, label);
    return item;
  });
  list.replaceChildren(...items);
}

export function markEntry(label, mark) {
  return [label, (pen, size) => drawMark(pen, mark, size / 2, size / 2)];
}
