// Times and numbers, as people read and type them.

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const seconds = (timeS) => `${timeS.toFixed(3)} s`;
export const rounded = (value) => (Math.abs(value) >= 1e5 ? Math.round(value) : Number(value.toPrecision(6)));

/** In seconds, as the tables give it, and from the first minute on as a clock does too. */
export function moment(timeS) {
  if (timeS < 60) return seconds(timeS);
  const two = (part) => String(Math.floor(part) % 60).padStart(2, "0");
  return `${seconds(timeS)} (${Math.floor(timeS / 3600)}:${two(timeS / 60)}:${two(timeS)})`;
}

/** The seconds in "320.37", "5:20.37" or "0:05:20.37", or NaN. */
export function parseTime(text) {
  const plain = text.trim().replace(/\s*s$/, "").replace(",", ".");
  if (!/^(-?\d+|\d+(:[0-5]?\d){1,2})(\.\d*)?$|^\.\d+$/.test(plain)) return NaN;
  return plain.split(":").reduce((total, part) => total * 60 + Number(part), 0);
}

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children); // a string becomes text, never markup
  return made;
}

/** Leaves an equal text alone, so that a screen reader does not repeat it. */
export function write(id, text) {
  const target = document.getElementById(id);
  if (target.textContent !== text) target.textContent = text;
}
