// Cropping, and painting a mask, on the first frame of the clip as it was shot.

import { $, element } from "./dom.js";

const SMALLEST = 8; // Pixels along each side of a crop.
const GRIP = 16; // How near to a corner, in pixels of the screen, a drag takes hold of it.
const TOOLS = {
  crop: ["Crop", "Drag a box around the part to keep. Drag its corners to resize it, or its inside to move it."],
  mask: ["Paint what should move", "All that stays blue is frozen, as in a photograph. Paint a little beyond the edges."],
};

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Editor {
  #dialog = $("editor");
  #canvas = $("drawing");
  #paint = element("canvas"); // Opaque white where the video moves. It covers the uncropped frame.
  #picture = null;
  #tool = "crop";
  #size = [1, 1]; // Height and width of the clip, in whose pixels all places are given.
  #box = null; // Top, left, height and width.
  #drag = null;
  #pointer = null;

  constructor() {
    const canvas = this.#canvas;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#drag = this.#tool === "crop" ? this.#cropDrag(this.#place(event)) : this.#stroke(this.#place(event));
      this.#draw();
    };
    canvas.onpointermove = (event) => {
      this.#pointer = this.#place(event);
      this.#drag?.(this.#pointer);
      this.#draw();
    };
    canvas.onpointerup = canvas.onpointercancel = () => (this.#drag = null);
    canvas.onpointerleave = () => {
      this.#pointer = null;
      this.#draw();
    };
    $("crop-tools").onchange = ({ target }) => {
      const [top, left, height, width] = this.#boxFields.map((field) => field.valueAsNumber || 0);
      if (target === $("shape")) this.#span([top, left], [top + height, left + width], Math.min);
      else this.#setBox([top, left, height, width]);
      this.#draw();
    };
    $("editor-clear").onclick = () => {
      if (this.#tool === "crop") this.#setBox([0, 0, ...this.#size]);
      else this.clear();
      this.#draw();
    };
    $("editor-done").onclick = () => this.#dialog.close("done");
    $("editor-cancel").onclick = () => this.#dialog.close();
  }

  clear() {
    this.#paint.getContext("2d").clearRect(0, 0, this.#paint.width, this.#paint.height);
  }

  // Resolves to {crop} once the person is done, or to null if they cancel. An uncropped frame gives crop: null.
  async edit(tool, picture, size, crop) {
    [this.#tool, this.#picture, this.#size] = [tool, picture, size];
    const { width, height } = picture;
    const scale = 960 / Math.max(width, height); // Lines stay crisp over a tiny clip.
    Object.assign(this.#canvas, { width: Math.round(width * scale), height: Math.round(height * scale) });
    if (this.#paint.width !== width || this.#paint.height !== height) Object.assign(this.#paint, { width, height });
    const before = this.#paint.getContext("2d").getImageData(0, 0, width, height);
    [$("editor-title").textContent, $("editor-help").textContent] = TOOLS[tool];
    $("crop-tools").hidden = tool !== "crop";
    $("mask-tools").hidden = tool !== "mask";
    this.#setBox(crop ?? [0, 0, ...size]);
    this.#dialog.returnValue = "";
    this.#dialog.showModal();
    this.#draw();
    await new Promise((resolve) => (this.#dialog.onclose = resolve));
    if (this.#dialog.returnValue === "done") return { crop: this.#isWhole ? null : this.#box };
    this.#paint.getContext("2d").putImageData(before, 0, 0);
    return null;
  }

  // The part of the mask within `crop` as a PNG that is white on black, or null if nothing there is painted.
  async mask(crop) {
    const scale = this.#paint.width / this.#size[1];
    const [top, left, height, width] = (crop ?? [0, 0, ...this.#size]).map((length) => length * scale);
    const canvas = element("canvas", { width: Math.ceil(width), height: Math.ceil(height) });
    const context = canvas.getContext("2d");
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.drawImage(this.#paint, left, top, width, height, 0, 0, canvas.width, canvas.height);
    const { data } = context.getImageData(0, 0, canvas.width, canvas.height);
    return data.some((value, index) => index % 4 === 0 && value > 127) ? new Promise((done) => canvas.toBlob(done)) : null;
  }

  get #boxFields() {
    return ["top", "left", "height", "width"].map((name) => $(`crop-${name}`));
  }

  get #isWhole() {
    return this.#box[2] === this.#size[0] && this.#box[3] === this.#size[1];
  }

  get #radius() {
    return $("brush").valueAsNumber * Math.max(...this.#size);
  }

  #place({ clientX, clientY }) {
    const { top, left, height, width } = this.#canvas.getBoundingClientRect();
    return [((clientY - top) / height) * this.#size[0], ((clientX - left) / width) * this.#size[1]];
  }

  // Video formats want even sides.
  #setBox(box) {
    const lengths = this.#size.map((most, axis) => Math.min(Math.max(2 * Math.round(box[2 + axis] / 2), SMALLEST), most));
    this.#box = [...lengths.map((length, axis) => clamp(Math.round(box[axis]), 0, this.#size[axis] - length)), ...lengths];
    this.#boxFields.forEach((field, index) => (field.value = this.#box[index]));
  }

  // The box from `anchor` towards `place`. With a fixed shape, `choose` picks between the two widths that fit.
  #span(anchor, place, choose = Math.max) {
    const room = anchor.map((start, axis) => (place[axis] < start ? start : this.#size[axis] - start));
    let [height, width] = anchor.map((start, axis) => Math.min(Math.abs(place[axis] - start), room[axis]));
    const ratio = Number($("shape").value);
    if (ratio) {
      width = Math.min(choose(width, height * ratio), room[1], room[0] * ratio);
      height = width / ratio;
    }
    const corner = [height, width].map((length, axis) => anchor[axis] - (place[axis] < anchor[axis] ? length : 0));
    this.#setBox([...corner, height, width]);
  }

  #cropDrag(start) {
    const [top, left, height, width] = this.#box;
    const grip = (GRIP * this.#size[1]) / this.#canvas.clientWidth;
    const corners = [[top, left], [top, left + width], [top + height, left], [top + height, left + width]];
    const held = corners.findIndex(([y, x]) => Math.hypot(y - start[0], x - start[1]) < grip);
    const isInside = start[0] > top && start[0] < top + height && start[1] > left && start[1] < left + width;
    if (held < 0 && isInside && !this.#isWhole) {
      return ([y, x]) => this.#setBox([top + y - start[0], left + x - start[1], height, width]);
    }
    return (place) => this.#span(held < 0 ? start : corners[3 - held], place);
  }

  #stroke(from) {
    const context = this.#paint.getContext("2d");
    const scale = this.#paint.width / this.#size[1];
    const globalCompositeOperation = $("erase").checked ? "destination-out" : "source-over";
    Object.assign(context, { strokeStyle: "white", lineCap: "round", lineWidth: 2 * this.#radius * scale, globalCompositeOperation });
    const lineTo = (to) => {
      context.beginPath();
      context.moveTo(from[1] * scale, from[0] * scale);
      context.lineTo(to[1] * scale + 0.01, to[0] * scale); // A line of no length would leave no dot.
      context.stroke();
      from = to;
    };
    lineTo(from);
    return lineTo;
  }

  #draw() {
    const context = this.#canvas.getContext("2d");
    const scale = this.#canvas.width / this.#size[1];
    const whole = [0, 0, this.#canvas.width, this.#canvas.height];
    const [top, left, height, width] = this.#box.map((length) => length * scale);
    context.reset();
    if (this.#tool === "mask") {
      context.fillStyle = "#12308fa0";
      context.fillRect(...whole);
      context.globalCompositeOperation = "destination-out";
      context.drawImage(this.#paint, ...whole);
    }
    context.globalCompositeOperation = "destination-over";
    context.drawImage(this.#picture, ...whole);
    Object.assign(context, { globalCompositeOperation: "source-over", fillStyle: "#000b", strokeStyle: "white", lineWidth: 2 });
    context.rect(...whole);
    context.rect(left, top, width, height);
    context.fill("evenodd");
    if (this.#tool === "crop") {
      context.strokeRect(left, top, width, height);
      context.fillStyle = "#5ad1c0";
      for (const x of [left, left + width]) for (const y of [top, top + height]) context.fillRect(x - 8, y - 8, 16, 16);
    } else if (this.#pointer) {
      context.beginPath();
      context.arc(this.#pointer[1] * scale, this.#pointer[0] * scale, this.#radius * scale, 0, 2 * Math.PI);
      context.stroke();
    }
  }
}
