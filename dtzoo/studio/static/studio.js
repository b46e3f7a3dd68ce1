// The page: open a source, learn a model, play it, export it.

import { Job, request } from "./api.js";
import { $, bytes, dismiss, element, notify } from "./dom.js";
import { Player } from "./player.js";
import { Sliders } from "./sliders.js";

const SERIES_MODEL = "lds"; // For a series, which the default model does not take.

const catalogue = await (await request("catalogue")).json();
const [opening, learning, writing] = ["opening", "learning", "writing"].map((id) => new Job($(id)));
const sliders = new Sliders($("sliders"), lookChanged);
const player = new Player([$("original"), $("synthesis")], look, showPosition, (error) => {
  pause(true);
  fail(error);
});
const reading = $("reading").elements;
const exporting = $("exporting").elements;
const usualReading = Object.fromEntries(new FormData($("reading")));

let scene = null; // What the server said of the scene that plays.
let source = null; // The File or the sample's name behind it, and the options that it was read with.
let preferredModel = catalogue.default;
let seed = 0;

// Opening and learning

async function open(origin, options = usualReading) {
  const isFile = origin instanceof File;
  try {
    if (isFile && origin.size > catalogue.max_upload) throw new Error(catalogue.too_large);
    if (isFile) await checkReadable(origin);
    dismiss("error");
    learning.cancel();
    const given = Object.entries(options).filter(([, value]) => value !== "");
    const done = await (isFile
      ? opening.run(`Reading ${origin.name}`, `upload?${new URLSearchParams([["name", origin.name], ...given])}`, origin)
      : opening.run(`Generating ${origin}`, "sample", { name: origin }));
    if (!done) return showSource();
    learning.cancel();
    source = { origin, options };
    dismiss();
    for (const warning of done.warnings) notify("warning", warning, ...remedy(warning, origin, options));
    show(done.result);
    pause(false);
  } catch (error) {
    notify("error", error.message, ...remedy(error.message, origin, options));
    return showSource();
  }
  if (!scene.model) await learn(suitableModels().some(({ name }) => name === preferredModel) ? preferredModel : SERIES_MODEL);
}

async function checkReadable(file) {
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`Cannot read '${file.name}': it is a folder, or it has changed. Open a single file.`);
  });
}

// A message that advises `data.start=40 data.frames=90` gets a button that does so.
function remedy(message, origin, options) {
  const advice = [...message.matchAll(/(?:[Uu]se|with) ((?:data\.\w+=\d+ ?)+)/g)].at(-1)?.[1];
  if (!advice || !(origin instanceof File)) return [];
  const advised = Object.fromEntries([...advice.matchAll(/data\.(\w+)=(\d+)/g)].map((match) => match.slice(1)));
  return [element("button", { onclick: () => open(origin, { ...options, ...advised }) }, "Apply")];
}

async function learn(name) {
  dismiss("error");
  showModel(name);
  try {
    const done = await learning.run(`Learning ${name}`, `scenes/${scene.id}/fit`, { name });
    if (done) {
      for (const warning of done.warnings) notify("warning", warning);
      show(done.result, done.seconds);
    }
  } catch (error) {
    notify("error", error.message, ...remedy(error.message, source.origin, source.options));
  }
  if (!learning.running) showModel(scene.model?.name);
}

function suitableModels() {
  return catalogue.models.filter((model) => model.series || scene.shape.length === 4);
}

function close() {
  if (scene) request(`scenes/${scene.id}/close`, {}, { keepalive: true }).catch(() => {});
}

// Showing a scene

function show(next, seconds) {
  writing.cancel();
  close();
  player.scene = scene = next;
  const { model, formats } = scene;
  document.title = `${scene.name} · dtzoo studio`;
  $("welcome").hidden = $("download").hidden = true;
  $("workspace").hidden = false;
  showSource();

  $("model").replaceChildren(...suitableModels().map(({ name }) => new Option(name)));
  $("model").disabled = !scene.shape[0];
  showModel(model?.name);
  $("learned").textContent = model ? [seconds && `${seconds.toFixed(1)} s`, bytes(model.bytes)].filter(Boolean).join(" · ") : "";

  sliders.build(scene.sliders);
  $("reset").hidden = !scene.sliders.length;
  $("no-sliders").textContent = !model
    ? "The model's controls appear here once it has learned."
    : scene.sliders.length > 1 || !scene.shape[0]
      ? ""
      : "For speed, intensity and scale, pick a linear model such as lds.";

  if (formats.join() !== [...exporting.format.options].map(({ value }) => value).join()) {
    exporting.format.replaceChildren(...formats.map((format) => new Option(format.toUpperCase(), format)));
  }
  exporting.loop.disabled = !model?.loops;
  exporting.loop.parentElement.title = model && !model.loops ? `${model.name} cannot loop` : "";
  $("export").disabled = $("save").disabled = $("copy").disabled = !model;
  lookChanged();
}

function showSource() {
  if (!scene) return;
  const [count, channels, height, width] = scene.shape;
  $("name").textContent = scene.name;
  $("facts").textContent = [
    count ? `${count} frames` : "Checkpoint",
    height ? `${width}×${height}` : `${channels} ${channels === 1 ? "variable" : "variables"}`,
    `${Number(scene.fps.toFixed(2))} fps`,
  ].join(" · ");
  $("original-pane").hidden = !count;
  $("reading").hidden = !count || !(source.origin instanceof File);
  const { size } = source.options;
  if (![...reading.size.options].some(({ value }) => value === size)) reading.size.add(new Option(`${size} px`, size));
  for (const [name, value] of Object.entries(source.options)) reading[name].value = value;
  reading.size.disabled = !height;
}

function showModel(name = "") {
  $("model").value = name;
  const summary = catalogue.models.find((model) => model.name === name)?.summary ?? "Pick a model to learn this clip.";
  $("summary").textContent = summary.replaceAll("`", "");
}

function showPosition(position) {
  const seconds = Math.floor(position / scene.fps);
  $("position").textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")} · frame ${position}`;
}

function pause(paused) {
  player.paused = paused;
  $("pause").textContent = paused ? "Play" : "Pause";
}

function fail(error) {
  notify("error", error.message);
}

// Editing and exporting

function look() {
  return { controls: sliders.controls, seed };
}

function exportSettings() {
  const { format, frames, loop } = exporting;
  return { ...look(), format: format.value, frames: frames.valueAsNumber, loop: loop.checked && !loop.disabled };
}

function lookChanged() {
  player.refresh();
  showCommand();
}

let commandTimer;
function showCommand() {
  clearTimeout(commandTimer);
  if (!scene.model) $("command").textContent = "";
  if (!scene.model || !exporting.frames.validity.valid) return;
  const timer = (commandTimer = setTimeout(async () => {
    const response = await request(`scenes/${scene.id}/command`, exportSettings()).catch(() => null);
    const command = response ? (await response.json()).command : "";
    const words = command.split(/(?<= )/).map((word) => element("span", {}, word)); // Lines break between them.
    if (timer === commandTimer) $("command").replaceChildren(...words);
  }, 60));
}

async function write(title, action, settings) {
  const { id } = scene;
  dismiss("error");
  $("download").hidden = true;
  const done = await writing.run(title, `scenes/${id}/${action}`, settings).catch(fail);
  if (!done) return;
  const { name, bytes: size } = done.result;
  Object.assign($("download"), { href: `api/scenes/${id}/download`, textContent: `${name} · ${bytes(size)}`, hidden: false });
  $("download").click();
}

async function copyCommand() {
  getSelection().selectAllChildren($("command"));
  const copied = await navigator.clipboard.writeText($("command").textContent).then(() => true, () => false);
  $("copy").textContent = copied ? "Copied" : "Press Ctrl-C";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
}

// Wiring

$("device").textContent = catalogue.device;
$("limit").textContent = bytes(catalogue.max_upload);
for (const { name, video } of catalogue.samples) {
  const poster = video ? [element("img", { src: `api/posters/${name}`, alt: "" })] : [];
  $(video ? "samples" : "signals").append(element("button", { onclick: () => open(name) }, ...poster, name));
  $("sample-menu").add(new Option(name));
}

$("open").onclick = $("drop").onclick = () => $("file").click();
$("file").onchange = ({ target }) => {
  if (target.files.length) open(target.files[0]);
  target.value = "";
};
$("sample-menu").onchange = ({ target }) => {
  open(target.value);
  target.value = "";
};
$("reading").onchange = () => {
  if ($("reading").reportValidity()) open(source.origin, { ...source.options, ...Object.fromEntries(new FormData($("reading"))) });
};
$("model").onchange = ({ target }) => learn((preferredModel = target.value));
$("pause").onclick = () => pause(!player.paused);
$("seed").onchange = ({ target }) => {
  if (target.reportValidity()) seed = target.valueAsNumber;
  lookChanged();
};
$("reset").onclick = () => sliders.reset();
$("exporting").oninput = showCommand;
$("exporting").onsubmit = (event) => {
  event.preventDefault();
  write("Exporting", "export", exportSettings());
};
$("save").onclick = () => write("Saving", "checkpoint", look());
$("copy").onclick = copyCommand;

addEventListener("keydown", (event) => {
  if (event.key !== " " || !scene || event.target.matches("button, select, input:not([type=range])")) return;
  event.preventDefault();
  pause(!player.paused);
});
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  $("veil").hidden = false;
});
$("veil").ondragleave = () => ($("veil").hidden = true);
addEventListener("drop", (event) => {
  event.preventDefault();
  $("veil").hidden = true;
  if (event.dataTransfer.files.length) open(event.dataTransfer.files[0]);
});
addEventListener("pagehide", close);
addEventListener("pageshow", ({ persisted }) => persisted && location.reload()); // Its scene was closed.
