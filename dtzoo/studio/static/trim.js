// The stretch of the clip that is used: two handles on a bar, and the same in seconds.

import { $ } from "./dom.js";

const FEWEST_FRAMES = 2;

export class Trim {
  #handles = [$("trim-start"), $("trim-end")];
  #fields = [$("start"), $("end")];
  #fps = 1;
  #total = 0;
  #ends = [0, 0];

  // `onMove(frame)` follows a handle while it is dragged. `onChange({start, frames})` comes when it rests.
  constructor(onMove, onChange) {
    let timer;
    const commit = () => {
      clearTimeout(timer); // An arrow key sends a change for each step.
      timer = setTimeout(() => onChange({ start: this.#ends[0], frames: this.#ends[1] - this.#ends[0] }), 300);
    };
    for (const side of [0, 1]) {
      const [handle, field] = [this.#handles[side], this.#fields[side]];
      handle.oninput = () => {
        clearTimeout(timer);
        this.#move(side, handle.valueAsNumber);
        onMove(this.#ends[side] - side);
      };
      handle.onchange = handle.onpointerup = commit;
      field.onchange = () => {
        this.#move(side, field.value === "" ? side * this.#total : Math.round(field.valueAsNumber * this.#fps));
        commit();
      };
    }
  }

  show({ outline, reading, fps }) {
    [this.#fps, this.#total] = [fps, outline.frames];
    this.#ends = [reading.start, reading.frames ? reading.start + reading.frames : outline.frames];
    for (const handle of this.#handles) handle.max = outline.frames;
    this.#draw();
  }

  #move(side, frame) {
    const [low, high] = side ? [this.#ends[0] + FEWEST_FRAMES, this.#total] : [0, this.#ends[1] - FEWEST_FRAMES];
    this.#ends[side] = Math.min(Math.max(frame, low), high);
    this.#draw();
  }

  #draw() {
    this.#ends.forEach((frame, side) => {
      this.#handles[side].value = frame;
      this.#fields[side].value = Number((frame / this.#fps).toFixed(2));
      this.#handles[side].ariaValueText = `${this.#fields[side].value} seconds`;
      $("trim-bar").style.setProperty(side ? "--to" : "--from", `${(100 * frame) / this.#total}%`);
    });
  }
}
