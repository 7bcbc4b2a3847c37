// Asks the program for what is new. Short requests, unlike an open stream, leave nothing queued
// for a tab that sleeps, and do not use up the browser's six connections to one server.

const POLL_MS = 80;
const RETRY_MS = 1000;
const PATIENCE_MS = 5000;

export class Link {
  #run = "";
  #count = 0;
  #wantsAll = false;

  constructor(onNews, onSilence) {
    this.onNews = onNews;
    this.onSilence = onSilence;
  }

  /** Ask next for all that the program has kept. */
  startOver() {
    this.#wantsAll = true;
  }

  /** Have the program stop a recording's playback, or go on. The news then tells if it did. */
  pause(paused) {
    const headers = { "Content-Type": "application/json" };
    fetch("pause", { method: "POST", headers, body: JSON.stringify({ paused }) }).catch(() => {});
  }

  async follow() {
    for (;;) {
      const news = await this.#ask();
      if (news) this.onNews(news);
      else this.onSilence();
      const busy = news && news.phase !== "ended";
      await new Promise((wake) => setTimeout(wake, busy ? POLL_MS : RETRY_MS));
    }
  }

  async #ask() {
    if (this.#wantsAll) this.#run = "";
    this.#wantsAll = false;
    try {
      const signal = AbortSignal.timeout(PATIENCE_MS);
      const response = await fetch(`news?run=${this.#run}&after=${this.#count}`, { signal });
      if (!response.ok) return null;
      const news = await response.json();
      this.#run = news.run;
      this.#count = news.count;
      return news;
    } catch {
      return null;
    }
  }
}
