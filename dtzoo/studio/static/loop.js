// Watching a loop that the server holds: all of it, or only the moments around its seam.

import { $ } from "./dom.js";

const AROUND_SECONDS = 1.5;
const REST_SECONDS = 0.4; // The dimmed wait before the seam is shown again, so that nobody takes that cut for it.

export class LoopView {
  #loop = null;
  #at = 0;
  #resting = 0;

  constructor(onScrub) {
    $("scrub").oninput = ({ target }) => {
      [this.#at, this.#resting] = [target.valueAsNumber, 0];
      onScrub();
    };
  }

  // "endless", "loop" or "seam".
  get mode() {
    return $("views").elements.view.value;
  }

  set mode(mode) {
    $("views").elements.view.value = mode;
  }

  // The frame of the loop to show, or undefined for endless play.
  get at() {
    return this.#loop ? this.#at : undefined;
  }

  // `loop` is {frames, seam, fps}, or null while there is none.
  show(loop) {
    this.#loop = loop;
    $("scrub").disabled = !loop;
    $("scrub").classList.toggle("marked", Boolean(loop));
    if (loop) {
      $("scrub").max = loop.frames - 1;
      $("scrub").style.setProperty("--seam", `${(100 * loop.seam) / Math.max(loop.frames - 1, 1)}%`);
      this.rewind();
    }
    this.draw();
  }

  rewind() {
    if (!this.#loop) return;
    this.#at = this.mode === "seam" ? this.#wrap(this.#loop.seam - this.#reach) : 0;
    this.#resting = 0;
  }

  advance() {
    if (!this.#loop) return;
    if (this.#resting) {
      if (--this.#resting === 0) this.rewind();
    } else if (this.mode === "seam" && 2 * this.#reach + 1 < this.#loop.frames && this.#offset >= this.#reach) {
      this.#resting = Math.ceil(REST_SECONDS * this.#loop.fps);
    } else {
      this.#at = this.#wrap(this.#at + 1);
    }
  }

  draw() {
    const seconds = (frames) => (Math.abs(frames) / this.#loop.fps).toFixed(1);
    let caption = "Endless";
    if (this.#loop && this.mode === "seam") {
      caption = `Seam · ${seconds(this.#offset)} s ${this.#offset < 0 ? "before" : "after"}`;
    } else if (this.#loop) {
      caption = `Loop · ${seconds(this.#at)} of ${seconds(this.#loop.frames)} s`;
    }
    $("caption").textContent = caption;
    $("scrub").value = this.at ?? 0;
    $("synthesis").classList.toggle("resting", Boolean(this.#loop && this.#resting));
  }

  get #reach() {
    return Math.min(Math.round(AROUND_SECONDS * this.#loop.fps), Math.floor(this.#loop.frames / 2));
  }

  // Frames since the seam, the short way round.
  get #offset() {
    const half = Math.floor(this.#loop.frames / 2);
    return this.#wrap(this.#at - this.#loop.seam + half) - half;
  }

  #wrap(frame) {
    return (frame + this.#loop.frames) % this.#loop.frames;
  }
}
