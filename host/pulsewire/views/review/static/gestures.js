// Turns a mouse, a wheel and fingers into taps, drags and zooms. Places are shares of the width.

const TAP_PX = { mouse: 4, other: 10 };
const REACH_PX = { mouse: 10, other: 18 };
const WHEEL_PX_PER_LINE = 30;
const WHEEL_PX_PER_DOUBLING = 250;

export function watchGestures(area, { tap, drag, pan, zoom, hover }) {
  const down = new Map(); // the last x of each pointer that is pressed
  let pressedX, moved;
  const share = (x) => (x - area.getBoundingClientRect().left) / area.clientWidth;
  const kind = (event) => (event.pointerType === "mouse" ? "mouse" : "other");

  function pinch(fromX, toX, otherX) {
    const apart = (x) => Math.max(Math.abs(x - otherX), 2 * REACH_PX.other);
    zoom(apart(fromX) / apart(toX), share(otherX));
  }

  area.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    area.setPointerCapture(event.pointerId);
    down.set(event.pointerId, event.clientX);
    pressedX = event.clientX;
    moved = down.size > 1;
  });
  area.addEventListener("pointermove", (event) => {
    const { pointerId, clientX } = event;
    if (!down.has(pointerId)) return hover?.(share(clientX));
    moved ||= Math.abs(clientX - pressedX) > TAP_PX[kind(event)];
    if (!moved) return;
    const fromX = down.get(pointerId);
    const other = [...down].find(([id]) => id !== pointerId);
    down.set(pointerId, clientX);
    if (other) pinch(fromX, clientX, other[1]);
    else drag(share(fromX), share(clientX));
  });
  area.addEventListener("pointerup", (event) => {
    if (down.delete(event.pointerId) && !moved) {
      tap(share(event.clientX), event.clientY, REACH_PX[kind(event)] / area.clientWidth);
    }
  });
  area.addEventListener("pointercancel", (event) => down.delete(event.pointerId));
  area.addEventListener("pointerleave", () => hover?.(null));
  area.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const scale = event.deltaMode ? WHEEL_PX_PER_LINE : 1;
      const [across, up] = [event.deltaX * scale, event.deltaY * scale];
      if (event.shiftKey || Math.abs(across) > Math.abs(up)) pan((across || up) / area.clientWidth);
      else zoom(2 ** (up / WHEEL_PX_PER_DOUBLING), share(event.clientX));
    },
    { passive: false },
  );
}
