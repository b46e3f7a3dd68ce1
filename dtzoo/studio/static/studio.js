// The page: open a source, prepare it, learn a model, play it, export it.

import { advised, plain } from "./advice.js";
import { Job, request } from "./api.js";
import { $, bytes, dismiss, element, notify } from "./dom.js";
import { Editor } from "./editor.js";
import { LoopView } from "./loop.js";
import { draw, Player } from "./player.js";
import { Sliders } from "./sliders.js";
import { Trim } from "./trim.js";

const SERIES_MODEL = "lds"; // For a series, which the default model does not take.
const FIRST_READING = { size: 480, frames: 500 };
const SIDES = [1920, 1280, 720, 480];
const CANVASES = ["512×512", "1280×720", "1920×1080"]; // For a model that fills any canvas.
const MOST_FRAMES = 100000;

const catalogue = await (await request("catalogue")).json();
const [opening, learning, looping, writing] = ["opening", "learning", "looping", "writing"].map((id) => new Job($(id)));
const sliders = new Sliders($("sliders"), lookChanged);
const editor = new Editor();
const trim = new Trim(showStill, reread);
const loopView = new LoopView(() => {
  pause(true);
  player.refresh();
});
const player = new Player([$("original"), $("synthesis")], nextView, showPosition, (error) => {
  pause(true);
  fail(error);
});
const exporting = $("exporting").elements;

let scene = null; // What the server said of the scene that plays.
let reading = {}; // How its clip was asked to be read, with any change that is on its way.
let settled = {}; // The same without that change.
let mask = "none";
let preferredModel = catalogue.default;
let seed = 0;

// Opening and learning

async function open(origin, options = FIRST_READING) {
  const isFile = origin instanceof File;
  try {
    if (isFile && origin.size > catalogue.max_upload) throw new Error(catalogue.too_large);
    if (isFile) await checkReadable(origin);
    dismiss("error");
    learning.cancel();
    const done = await (isFile
      ? opening.run(`Reading ${origin.name}`, `upload?${new URLSearchParams({ name: origin.name, ...options })}`, origin)
      : opening.run(`Generating ${origin}`, "sample", { name: origin }));
    if (!done) return;
    editor.clear();
    mask = "none";
    exporting.size.replaceChildren();
    await adopt(done, { ...done.result.reading, size: options.size });
  } catch (error) {
    const advice = isFile && advised(error.message);
    notify("error", plain(error.message), ...applyButton(advice, () => open(origin, { ...options, ...advice })));
  }
}

// Read the open clip again with `changes` to its trim, crop, size or steadying.
async function reread(changes) {
  const { outline } = scene;
  const whole = (options) => JSON.stringify({ ...options, frames: options.frames ?? outline.frames - options.start });
  const wanted = { ...reading, ...changes };
  if (whole(wanted) === whole(reading)) return showStill(null);
  reading = wanted;
  dismiss("error");
  learning.cancel();
  looping.cancel();
  const done = await opening.run(`Preparing ${scene.name}`, `scenes/${scene.id}/read`, wanted).catch(fail);
  if (done) return adopt(done, wanted);
  if (opening.running) return;
  reading = settled;
  showSource();
}

async function adopt(done, options) {
  learning.cancel();
  reading = settled = options;
  dismiss();
  $("notes").textContent = done.notes.join(" ");
  await show(done.result);
  warn(done.warnings);
  pause(false);
  if (!scene.model) await learn(suitableModels().some(({ name }) => name === preferredModel) ? preferredModel : SERIES_MODEL);
}

async function checkReadable(file) {
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`Cannot read '${file.name}': it is a folder, or it has changed. Open a single file.`);
  });
}

function applyButton(advice, onclick) {
  return advice ? [element("button", { onclick }, "Apply")] : [];
}

// A message that advises another trim, size or steadying gets a button that does so.
function tell(kind, message) {
  const text = plain(message, scene?.fps);
  const advice = scene?.outline && advised(message);
  const isShown = [...$("notices").querySelectorAll("p")].some((shown) => shown.textContent === text);
  if (!isShown) notify(kind, text, ...applyButton(advice, () => reread(advice)));
}

function warn(warnings) {
  for (const warning of warnings) tell("warning", warning);
}

async function learn(name) {
  dismiss("error");
  showModel(name);
  try {
    const done = await learning.run(`Learning ${name}`, `scenes/${scene.id}/fit`, { name });
    if (done) {
      warn(done.warnings);
      await show(done.result, done.seconds);
    }
  } catch (error) {
    fail(error);
  }
  if (!learning.running) showModel(scene.model?.name);
}

function suitableModels() {
  return catalogue.models.filter((model) => model.series || scene.shape.length === 4).sort((a, b) => a.place - b.place);
}

function close() {
  if (scene) request(`scenes/${scene.id}/close`, {}, { keepalive: true }).catch(() => {});
}

// Cropping and masking

async function stillOf(frame) {
  return createImageBitmap(await (await request(`scenes/${scene.id}/still`, { frame })).blob());
}

// Show a frame of the clip as it was shot, or with null go back to playing it. One request runs at a time.
let wantedStill = null;
let fetchingStill = false;
async function showStill(frame) {
  wantedStill = scene.outline?.size ? frame : null;
  if (wantedStill === null) $("still").hidden = true;
  if (wantedStill === null || fetchingStill) return;
  fetchingStill = true;
  const picture = await stillOf(frame).catch(() => null);
  fetchingStill = false;
  if (picture && wantedStill !== null) {
    draw($("still"), picture);
    $("still").hidden = false;
  }
  if (wantedStill !== frame) showStill(wantedStill);
}

async function edit(tool) {
  const picture = await stillOf(reading.start).catch(fail);
  const wasPaused = player.paused;
  pause(true);
  const done = picture && (await editor.edit(tool, picture, scene.outline.size, reading.crop));
  pause(wasPaused);
  if (done && tool === "crop") return reread({ crop: done.crop });
  if (done) mask = (await sendMask(scene)) ? "painted" : "none";
  lookChanged();
}

// Whether anything within the crop is painted, and the server now has it.
async function sendMask({ id, reading: { crop }, mask_name: download }) {
  const png = await editor.mask(crop);
  if (!png) return false;
  URL.revokeObjectURL($("save-mask").href);
  Object.assign($("save-mask"), { href: URL.createObjectURL(png), download });
  return Boolean(await request(`scenes/${id}/mask`, png).catch(fail));
}

// Showing a scene

async function show(next, seconds) {
  if (mask === "painted" && !(await sendMask(next))) mask = "none";
  writing.cancel();
  close();
  player.scene = scene = next;
  const { model } = scene;
  document.title = `${scene.name} · dtzoo studio`;
  $("welcome").hidden = $("download").hidden = true;
  $("workspace").hidden = false;
  showSource();

  $("model").replaceChildren(...suitableModels().map(({ name, tagline }) => new Option(tagline ? `${name}: ${tagline}` : name, name)));
  $("model").disabled = !scene.shape[0];
  showModel(model?.name);
  $("learned").textContent = model ? [seconds && `learned in ${seconds.toFixed(1)} s`, bytes(model.bytes)].filter(Boolean).join(" · ") : "";

  sliders.build(scene.sliders);
  $("reset").hidden = !scene.sliders.length;
  $("no-sliders").textContent = !model
    ? "The model's controls appear here once it has learned."
    : scene.sliders.length || !scene.shape[0]
      ? ""
      : "This model has no controls. For speed, intensity and colour, pick lds.";

  showExportChoices();
  loopView.show(null);
  lookChanged();
}

function showSource() {
  const [count, channels, height, width] = scene.shape;
  $("name").textContent = scene.name;
  $("facts").textContent = [
    count ? `${(count / scene.fps).toFixed(1)} s in use` : "Checkpoint",
    height ? fullSize().join("×") : `${channels} ${channels === 1 ? "variable" : "variables"}`,
    `${Number(scene.fps.toFixed(2))} fps`,
  ].join(" · ");
  $("original-caption").textContent = `Your clip${scene.steadied ? ", steadied" : ""}`;
  $("original-pane").hidden = $("reading").hidden = !count;
  $("masking").hidden = !width;
  $("paint").disabled = $("mask").options[2].disabled = !count;
  for (const field of $("reading").querySelectorAll(".video")) field.hidden = !width;
  showStill(null);
  if (!count) return;
  trim.show(scene);
  const size = String(reading.size ?? "");
  if (![...$("preview").options].some(({ value }) => value === size)) $("preview").add(new Option(`${size} px`, size));
  $("preview").value = size;
  $("steady").value = String(reading.steady);
}

// The width and height of the clip, or of its crop, before any shrinking.
function fullSize() {
  return (scene.reading.crop?.slice(2) ?? scene.outline?.size ?? scene.shape.slice(2)).toReversed();
}

function showExportChoices() {
  const { model, formats, outline } = scene;
  const offer = (select, options) => {
    const { value } = select;
    select.replaceChildren(...options);
    if (options.some((option) => option.value === value)) select.value = value;
  };
  if (formats[0] !== exporting.format.options[0]?.value) exporting.format.replaceChildren();
  offer(exporting.format, formats.map((format) => new Option(format.toUpperCase(), format)));
  const full = fullSize();
  const scaled = (side) => full.map((length) => Math.round((length * side) / Math.max(...full))).join("×");
  offer(exporting.size, [
    new Option(`Full · ${full.join("×")}`, ""),
    ...SIDES.filter((side) => outline && side < Math.max(...full)).map((side) => new Option(scaled(side), side)),
    ...(model?.controls.includes("size") ? CANVASES.map((canvas) => new Option(`Tile · ${canvas}`, canvas)) : []),
  ]);
  exporting.size.parentElement.hidden = exporting.sound.parentElement.hidden = !full.length;
  exporting.seconds.max = Math.floor(MOST_FRAMES / scene.fps);
  if (model && !model.loops) loopView.mode = "endless";
  for (const input of [exporting.loop, ...$("views").elements.view]) input.disabled = !model?.loops;
  exporting.loop.parentElement.title = model && !model.loops ? `${model.name} cannot loop this` : "";
  $("export").disabled = $("save").disabled = $("copy").disabled = !model;
}

function showModel(name = "") {
  $("model").value = name;
  $("summary").textContent = catalogue.models.find((model) => model.name === name)?.summary ?? "Pick a model to learn this clip.";
}

function showPosition(position) {
  const seconds = Math.floor(position / scene.fps);
  $("position").textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")} · frame ${position}`;
  loopView.draw();
}

function pause(paused) {
  player.paused = paused;
  $("pause").textContent = paused ? "Play" : "Pause";
}

function fail(error) {
  tell("error", error.message);
}

// Editing and exporting

function look() {
  return { controls: sliders.controls, seed, mask };
}

function nextView() {
  if (!player.paused) loopView.advance();
  player.rate = loopView.at !== undefined && $("slow").checked ? 0.25 : 1;
  return { ...look(), at: loopView.at };
}

function loopSettings() {
  const frames = exporting.seconds.value ? Math.max(Math.round(exporting.seconds.valueAsNumber * scene.fps), 1) : null;
  return { ...look(), frames, loop: loopView.mode !== "endless" };
}

function exportSettings() {
  const { format, size, sound } = exporting;
  const settings = { ...loopSettings(), format: format.value, sound: sound.checked, size: Number(size.value) || null };
  if (!CANVASES.includes(size.value)) return settings;
  // A new canvas is filled at the scale of the preview, and has none of the places that a mask marks.
  const controls = { ...settings.controls, size: size.value.split("×").map(Number).reverse() };
  return { ...settings, size: scene.reading.size, mask: "none", controls };
}

function lookChanged() {
  const { loop, controls } = loopSettings();
  const best = loop && scene.model?.best_loop;
  const hasSound = best && scene.has_file && !Object.keys(controls).length && exporting.format.value !== "gif";
  $("mask").value = mask;
  $("save-mask").hidden = mask !== "painted";
  exporting.loop.checked = loop;
  exporting.seconds.placeholder = best ? (best / (controls.speed ?? 1) / scene.fps).toFixed(1) : "10";
  exporting.sound.disabled = !hasSound;
  exporting.sound.parentElement.title = "A file keeps its sound in a loop by quilt, with the sliders at rest.";
  $("slow").disabled = !loop;
  player.refresh();
  previewLoop();
  showCommand();
}

let loopTimer;
let previewed = null;
function previewLoop() {
  const settings = loopSettings();
  const wanted = settings.loop && scene.model && exporting.seconds.validity.valid;
  const key = wanted ? JSON.stringify([scene.id, settings, $("save-mask").href]) : null;
  if (key === previewed) return;
  previewed = key;
  clearTimeout(loopTimer);
  looping.cancel();
  if (!wanted) return loopView.show(null);
  loopTimer = setTimeout(async () => {
    const done = await looping.run("Closing the loop", `scenes/${scene.id}/loop`, settings).catch(fail);
    if (key !== previewed) return;
    loopView.show(done ? { ...done.result, fps: scene.fps } : null);
    if (!done) previewed = null;
    player.refresh();
  }, 250);
}

let commandTimer;
function showCommand() {
  clearTimeout(commandTimer);
  if (!scene.model) $("command").textContent = $("command-note").textContent = "";
  if (!scene.model || !exporting.seconds.validity.valid) return;
  const timer = (commandTimer = setTimeout(async () => {
    const response = await request(`scenes/${scene.id}/command`, exportSettings()).catch(() => null);
    const { command, note } = response ? await response.json() : { command: "", note: "" };
    if (timer !== commandTimer) return;
    $("command").replaceChildren(...command.split(/(?<= )/).map((word) => element("span", {}, word))); // Lines break between words.
    $("command-note").textContent = note;
  }, 60));
}

async function write(title, action, settings) {
  const { id } = scene;
  dismiss("error");
  $("download").hidden = true;
  const done = await writing.run(title, `scenes/${id}/${action}`, settings).catch((error) => {
    notify("error", plain(error.message, scene.fps)); // Its advice is for the export, not for the preview.
  });
  if (!done) return;
  warn(done.warnings);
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
$("steady").onchange = ({ target }) => reread({ steady: target.value === "auto" ? "auto" : target.value === "true" });
$("preview").onchange = ({ target }) => reread({ size: Number(target.value) || null });
$("crop").onclick = () => edit("crop");
$("paint").onclick = () => edit("mask");
$("mask").onchange = ({ target }) => {
  if (target.value === "painted") return edit("mask");
  mask = target.value;
  dismiss("error");
  lookChanged();
};
$("views").onchange = ({ target }) => {
  if (target.name !== "view") return;
  loopView.rewind();
  pause(false);
  lookChanged();
};
$("model").onchange = ({ target }) => learn((preferredModel = target.value));
$("pause").onclick = () => pause(!player.paused);
$("seed").onchange = ({ target }) => {
  if (target.reportValidity()) seed = target.valueAsNumber;
  lookChanged();
};
$("reset").onclick = () => sliders.reset();
$("exporting").oninput = ({ target }) => {
  if (target === exporting.loop) loopView.mode = target.checked ? "loop" : "endless";
  lookChanged();
};
$("exporting").onsubmit = (event) => {
  event.preventDefault();
  write("Exporting", "export", exportSettings());
};
$("save").onclick = () => write("Saving", "checkpoint", look());
$("copy").onclick = copyCommand;

addEventListener("keydown", (event) => {
  if (event.key !== " " || !scene || $("editor").open || event.target.matches("button, select, input:not([type=range])")) return;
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
