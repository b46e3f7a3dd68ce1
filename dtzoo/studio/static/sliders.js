// The sliders that a model declares, and the controls of `edit` that they stand for.

import { element } from "./dom.js";

const TITLES = { scales: "movement", gains: "colour" };

export class Sliders {
  #rows = [];

  constructor(container, onChange) {
    Object.assign(this, { container, onChange });
  }

  // Sliders that share a control stand in one group, and those with a control of their own in another.
  build(sliders) {
    this.#rows = sliders.map((slider) => this.#row(slider));
    const groups = new Map();
    for (const { slider, label } of this.#rows) {
      const title = slider.index === null ? "general" : (TITLES[slider.control] ?? slider.control.replaceAll("_", " "));
      if (!groups.has(title)) groups.set(title, element("fieldset", {}, element("legend", {}, title)));
      const isLast = !sliders.some(({ control, index }) => control === slider.control && index > slider.index);
      groups.get(title).append(label, ...(isLast ? [element("p", { className: "hint" }, slider.help)] : []));
    }
    this.container.replaceChildren(...groups.values());
  }

  reset() {
    for (const row of this.#rows) row.set(row.slider.neutral);
    this.onChange();
  }

  // Only the controls that have left their neutral setting.
  get controls() {
    const moved = new Set(this.#rows.filter((row) => row.value !== row.slider.neutral).map((row) => row.slider.control));
    const controls = {};
    for (const { slider, value } of this.#rows.filter((row) => moved.has(row.slider.control))) {
      if (slider.index === null) controls[slider.control] = value;
      else (controls[slider.control] ??= [])[slider.index] = value;
    }
    return controls;
  }

  #row(slider) {
    const { low, high, neutral } = slider;
    const digits = high - low > 20 ? 0 : 2;
    const step = digits === 0 ? 1 : high - low > 2 ? 0.05 : 0.01;
    const input = element("input", { type: "range", min: low, max: high, step, title: "Double-click to reset" });
    const output = element("output");
    const row = { slider, label: element("label", { className: "slider" }, slider.label, input, output) };
    const percent = (value) => `${(100 * (value - low)) / (high - low)}%`;
    row.set = (value) => {
      input.value = row.value = value;
      output.textContent = value.toFixed(digits).replace("-", "−");
      row.label.classList.toggle("moved", value !== neutral);
      input.style.setProperty("--from", percent(Math.min(value, neutral)));
      input.style.setProperty("--to", percent(Math.max(value, neutral)));
    };
    const change = (value) => {
      row.set(value);
      this.onChange();
    };
    input.oninput = () => change(input.valueAsNumber);
    input.ondblclick = () => change(neutral);
    row.set(neutral);
    return row;
  }
}
