// Colours and shapes. Nothing is told apart by colour alone.

// Okabe and Ito's palette for colour-blind readers, as in the report.
const BLUE = "#0072B2";
const ORANGE = "#E69F00";
const GREEN = "#009E73";
const RED = "#D55E00";
const PURPLE = "#CC79A7";
const SKY = "#56B4E9";
const GREY = "#999999";

/** One of the page's own colours, which follow the light or dark theme: see colours.css. */
const style = getComputedStyle(document.documentElement);
export const themed = (name) => style.getPropertyValue(`--${name}`);

const SITE_COLOURS = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#996600"];
const SITE_SHAPES = ["circle", "square", "up", "down", "diamond", "left", "right", "bowtie"];

export const AXIS_LOOKS = [
  { name: "x", colour: RED, dashes: [] },
  { name: "y", colour: GREEN, dashes: [6, 2] },
  { name: "z", colour: PURPLE, dashes: [2, 2] },
];

// Corners, in radii from the centre.
const OUTLINES = {
  square: [[-0.85, -0.85], [0.85, -0.85], [0.85, 0.85], [-0.85, 0.85]],
  up: [[0, -1.2], [1.1, 0.9], [-1.1, 0.9]],
  down: [[0, 1.2], [1.1, -0.9], [-1.1, -0.9]],
  left: [[-1.2, 0], [0.9, 1.1], [0.9, -1.1]],
  right: [[1.2, 0], [-0.9, 1.1], [-0.9, -1.1]],
  diamond: [[0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]],
  bowtie: [[-1, -1], [1, 1], [1, -1], [-1, 1]],
  cross: [[-1, -1], [1, 1], [0, 0], [1, -1], [-1, 1], [0, 0]],
};

export const MARKS = {
  beat: { shape: "circle", colour: GREEN, radius: 4 },
  early: { shape: "left", colour: RED, radius: 6 },
  late: { shape: "right", colour: PURPLE, radius: 6 },
  untrusted: { shape: "cross", colour: "#777777", radius: 4, hollow: true },
  overdue: { shape: "square", colour: PURPLE, radius: 5, hollow: true },
};

export function markOf(beat) {
  if (!beat.trusted) return MARKS.untrusted;
  return beat.rhythm === "early" || beat.rhythm === "late" ? MARKS[beat.rhythm] : MARKS.beat;
}

/** The look of a PPG's trace, and of its points in the trend. The ECG is drawn in ink. */
export function lookOf(source, channel) {
  const site = channel - (source.traces[0].is_ecg ? 1 : 0);
  if (site < 0) return {};
  return { colour: SITE_COLOURS[site], shape: SITE_SHAPES[site], radius: 3 };
}

/** A `halo` sets the mark off from a line of its own colour. */
export function drawMark(pen, { shape, colour, radius, hollow }, x, y, halo = false) {
  pen.beginPath();
  if (shape === "circle") pen.arc(x, y, radius, 0, 2 * Math.PI);
  else for (const [dx, dy] of OUTLINES[shape]) pen.lineTo(x + dx * radius, y + dy * radius);
  pen.closePath();
  if (halo) {
    pen.strokeStyle = themed("paper");
    pen.lineWidth = hollow ? 4 : 3;
    pen.stroke();
  }
  pen.strokeStyle = pen.fillStyle = colour;
  pen.lineWidth = radius > 3 ? 2 : 1;
  if (hollow) pen.stroke();
  else pen.fill();
}

/** The window in which a beat is due. Those that have passed stay, faintly. */
export function drawWindow(pen, left, right, height, isNext) {
  pen.fillStyle = SKY + (isNext ? "66" : "22");
  pen.fillRect(left, 0, right - left, height);
  if (isNext) {
    pen.fillStyle = SKY;
    pen.fillRect(left, 0, 1.5, height);
    pen.fillRect(right - 1.5, 0, 1.5, height);
  }
}

/** Hatches a stretch in which the link lost something. */
export function drawGap(pen, left, right, height) {
  const step = 8;
  pen.save();
  pen.beginPath();
  pen.rect(left, 0, Math.max(right - left, 2), height);
  pen.clip();
  pen.beginPath();
  // A gap may have begun hours to the left of the canvas.
  const start = left - height + step * Math.max(0, Math.floor(-left / step));
  for (let x = start; x < right; x += step) {
    pen.moveTo(x, height);
    pen.lineTo(x + height, 0);
  }
  pen.strokeStyle = ORANGE + "88";
  pen.lineWidth = 1;
  pen.stroke();
  pen.restore();
}
