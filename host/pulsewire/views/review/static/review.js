// Runs the user's commands strictly in turn, and keeps the page in step with their result.
//
// A command may wait for the program, so the next one waits for it. Drawing waits for neither: it
// fetches the newest view whenever it is free, and skips those that passed meanwhile.

import { ask, askState, Silence } from "./api.js";
import { showControls } from "./controls.js";
import { forget } from "./editing.js";
import { Lanes } from "./lanes.js";
import { drawOverview, markShown } from "./overview.js";
import { showStatus } from "./status.js";
import { followSummary, markSummary } from "./summary.js";
import { View } from "./view.js";
import { write } from "./words.js";

const OVERVIEW_PX = 4; // to each of its columns, since a mark is wider still
const identity = ({ title, start_s, end_s, channels }) => JSON.stringify([title, start_s, end_s, channels]);
const painted = () => new Promise((done) => (document.hidden ? done() : requestAnimationFrame(() => setTimeout(done))));

export class Review {
  waiting = 0; // commands that have not ended
  gone = false;
  placeS = null; // the doubtful place that was last gone to
  #queue = Promise.resolve();
  #drawing = false;
  #due = false;
  #drawnFor = {};
  #overview = null;

  constructor(state) {
    this.state = state;
    this.view = new View(state);
    this.lanes = new Lanes(state);
  }

  takeState(state) {
    // Another recording may have been opened on the same port.
    if (identity(state) !== identity(this.state)) location.reload();
    else this.state = state;
    this.gone = false;
  }

  run(command) {
    this.waiting++;
    document.body.ariaBusy = "true";
    this.#queue = this.#queue
      .then(() => command(this))
      .catch((error) => this.#report(error))
      .then(() => {
        this.waiting--;
        this.#update();
      });
  }

  /** Picks up the edits of another tab, or of an editor, and notices if the program has ended. */
  async poll() {
    if (this.waiting) return;
    const before = this.state;
    try {
      const state = await askState();
      if (this.waiting || this.state !== before) return; // this answer may be the older one
      if (state.revision !== before.revision) write("message", "The edits were changed outside this tab.");
      this.takeState(state);
    } catch (error) {
      this.#report(error);
    }
    this.#update();
  }

  /** After a change of size or colours. */
  redraw() {
    this.#drawnFor = {};
    this.#update();
  }

  #report(error) {
    if (error instanceof Silence) this.gone = true;
    else write("message", error.message);
  }

  #showText() {
    showStatus(this, (edit) => this.run(() => forget(this, edit)));
    showControls(this);
    markSummary(this);
    markShown(this.state, this.view);
    if (this.lanes.drawn) this.lanes.showCursor(this.view);
  }

  async #update() {
    this.#showText();
    this.#due = true;
    if (this.#drawing) return;
    this.#drawing = true;
    while (this.#due && !this.gone) {
      this.#due = false;
      await this.#draw().catch((error) => this.#report(error));
    }
    this.#drawing = false;
    if (this.gone) this.#showText();
    else followSummary(this);
    document.body.ariaBusy = String(this.waiting > 0);
  }

  /** Does the work unless it was last done for the same needs. */
  async #once(name, needs, work) {
    const drawnFor = this.#drawnFor;
    if (drawnFor[name] === String(needs)) return;
    await work();
    drawnFor[name] = String(needs);
  }

  async #draw() {
    const { state, view, lanes } = this;
    const { startS: start, endS: end, lane } = view;
    const { width } = lanes;
    await this.#once("lanes", [state.revision, start, end, width], async () => {
      await lanes.draw(await ask("window", { start, end, width }));
      lanes.showCursor(view);
      await painted(); // the place being looked at shows first
    });
    if (this.#due && this.#overview) return;
    await this.#once("intervals", [state.revision, width], async () => {
      this.#overview = await ask("overview", { width: Math.ceil(width / OVERVIEW_PX) });
    });
    await this.#once("overview", [state.revision, width, lane], () => drawOverview(state, this.#overview, lane));
  }
}
