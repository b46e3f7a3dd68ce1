// Playback. One picture is asked for at a time, with the settings of that moment, so nothing can queue up.

import { request } from "./api.js";

// A hidden tab gets no animation frames, and so asks for nothing.
const repaint = () => new Promise(requestAnimationFrame);

export class Player {
  scene = null;
  paused = false;
  rate = 1; // A share of the clip's frame rate.
  #stale = false;

  // `look()` says what to show next. `onFrame(position)` and `onError(error)` report back.
  constructor(canvases, look, onFrame, onError) {
    Object.assign(this, { canvases, look, onFrame, onError });
    this.#run();
  }

  // Fetch one picture even while paused.
  refresh() {
    this.#stale = true;
  }

  async #run() {
    for (let due = 0; ; ) {
      const now = await repaint();
      const scene = this.scene;
      if (!scene || now < due || (this.paused && !this.#stale)) continue;
      const period = 1000 / (scene.fps * this.rate);
      due = now - due > period ? now + period : due + period;
      this.#stale = false;
      try {
        await this.#step(scene);
      } catch (error) {
        if (scene === this.scene) this.onError(error);
      }
    }
  }

  async #step(scene) {
    const response = await request(`scenes/${scene.id}/frame`, this.look());
    const both = await response.blob();
    const split = Number(response.headers.get("Original-Length"));
    const parts = [both.slice(0, split), both.slice(split)];
    const pictures = await Promise.all(parts.map((part) => (part.size ? createImageBitmap(part) : null)));
    if (scene === this.scene) {
      this.canvases.forEach((canvas, index) => draw(canvas, pictures[index], pictures[1 - index]));
      this.onFrame(Number(response.headers.get("Position")));
    }
    pictures.forEach((picture) => picture?.close());
  }
}

export function draw(canvas, picture, other) {
  const { width, height } = picture ?? other;
  if (!picture || canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  if (picture) canvas.getContext("2d").drawImage(picture, 0, 0);
}
