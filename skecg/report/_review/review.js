// The review page. Positions are sample numbers of the record; what the user wrote is only ever set as text.

const data = JSON.parse(document.getElementById("data").textContent);
const element = (id) => document.getElementById(id);
const paper = element("paper");
const tachogram = element("tachogram");

const CLASS_COLOURS = { N: "#333333", S: "#0072b2", V: "#d55e00", F: "#cc79a7", Q: "#888888" };
const EPISODE_COLOURS = { unreadable: "#999999", ventricular_fibrillation: "#cc0000", ventricular_run: "#d55e00" };
const OTHER_EPISODE_COLOUR = "#6f5bb5";
// The models give these, so the saved file lists them all. The other rhythms follow from the beats.
const LISTED_RHYTHMS = ["atrial_fibrillation", "atrial_flutter", "ventricular_fibrillation", "unreadable"];
const GAP = -32768; // the stored value of a missing sample
const BAR_PIXELS = 16; // the height of an episode's bar
const BAR_ROWS = 3;
const TOP_PIXELS = BAR_ROWS * BAR_PIXELS + 20; // for the bars and the beats' labels
const BOTTOM_PIXELS = 18; // for the times
const REACH_PIXELS = 8; // within which a click picks a beat
const DRAG_PIXELS = 3; // a shorter movement is a click
const KEPT_BLOCKS = 24;
const MOST_UNDO_STEPS = 300;
const VIEW_RANGE = [0.1, 18]; // times the first width of the view
const LONGEST_RR_SECONDS = data.secondsInView / 4; // at the top of the tachogram

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// ---- The corrections. A state is never changed, so undoing is going back to an earlier one.

const doubtful = new Set(data.doubtful);
let state = {
  beats: data.samples.map((sample, i) => ({
    sample,
    label: data.labels[i],
    family: data.families[i],
    doubtful: doubtful.has(i),
  })),
  episodes: data.episodes
    .map(([rhythm, start, stop]) => ({ rhythm, start, stop, added: false }))
    .sort((a, b) => a.start - b.start),
  removed: [],
};
let savedState = state;
const past = [];
const future = [];

const view = { start: 0, width: Math.min(data.length, data.secondsInView * data.fs), gain: 1 };
let cursor = 0;
let selected = {}; // one of beat, episode and stretch
let drag = null;

function change(changes, selection = selected) {
  past.push({ state, selected, cursor });
  past.splice(0, past.length - MOST_UNDO_STEPS);
  future.length = 0;
  state = { ...state, ...changes };
  selected = selection;
}

function travel(from, to) {
  if (from.length) {
    to.push({ state, selected, cursor });
    ({ state, selected, cursor } = from.pop());
    bringIntoView(cursor);
  }
}

/** The index of the first beat at or after this sample. */
function beatIndex(sample) {
  let [low, high] = [0, state.beats.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = state.beats[middle].sample < sample ? [middle + 1, high] : [low, middle];
  }
  return low;
}

function nearestBeat(sample) {
  const index = beatIndex(sample);
  const near = state.beats.slice(Math.max(0, index - 1), index + 1);
  return near.sort((a, b) => Math.abs(a.sample - sample) - Math.abs(b.sample - sample))[0];
}

/** Puts a beat at this sample, in place of an old one if that is given. */
function placeBeat(position, old) {
  const sample = clamp(Math.round(position), 0, data.length - 1);
  if (nearestBeat(sample)?.sample === sample) {
    return;
  }
  const beat = { label: "N", family: -1, ...old, sample, doubtful: false };
  const beats = state.beats.toSpliced(beatIndex(sample), 0, beat).filter((other) => other !== old);
  change({ beats }, { beat });
  cursor = sample;
}

function isSelected(beat) {
  return selected.stretch
    ? beat.sample >= selected.stretch[0] && beat.sample <= selected.stretch[1]
    : beat === selected.beat;
}

function relabel(label, wholeFamily) {
  const family = wholeFamily ? (selected.beat?.family ?? -1) : -1;
  const isMeant = (beat) => isSelected(beat) || (family >= 0 && beat.family === family);
  if (state.beats.some(isMeant)) {
    const beats = state.beats.map((beat) => (isMeant(beat) ? { ...beat, label, doubtful: false } : beat));
    change({ beats }, selected.beat ? { beat: beats[beatIndex(selected.beat.sample)] } : selected);
  }
}

function removeSelected() {
  const { episode } = selected;
  if (episode) {
    const followsFromBeats = !episode.added && !LISTED_RHYTHMS.includes(episode.rhythm);
    const removed = followsFromBeats ? [...state.removed, episode] : state.removed;
    change({ episodes: state.episodes.filter((other) => other !== episode), removed }, {});
  } else if (state.beats.some(isSelected)) {
    change({ beats: state.beats.filter((beat) => !isSelected(beat)) }, {});
  }
}

function markStretch(rhythm) {
  if (selected.stretch) {
    const episode = { rhythm, start: selected.stretch[0], stop: selected.stretch[1], added: true };
    change({ episodes: [...state.episodes, episode].sort((a, b) => a.start - b.start) }, { episode });
  }
}

function save() {
  const row = (sample, ...cells) => [sample, (sample / data.fs).toFixed(6), ...cells].join(",");
  const listed = state.episodes.filter((episode) => episode.added || LISTED_RHYTHMS.includes(episode.rhythm));
  const lines = [
    "sample,time_s,label,rhythm,stop",
    ...state.beats.map((beat) => row(beat.sample, beat.label, "", "")),
    ...listed.map((episode) => row(episode.start, "", episode.rhythm, episode.stop)),
    ...state.removed.map((episode) => row(episode.start, "", `no_${episode.rhythm}`, episode.stop)),
  ];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" }));
  link.download = `${data.name}.beats.csv`;
  link.click();
  savedState = state;
}

// ---- Moving about

function setView(start, width = view.width) {
  const usual = data.secondsInView * data.fs;
  view.width = Math.min(data.length, clamp(width, VIEW_RANGE[0] * usual, VIEW_RANGE[1] * usual));
  view.start = clamp(start, 0, data.length - view.width);
}

function bringIntoView(sample) {
  if (sample < view.start + 0.05 * view.width || sample > view.start + 0.95 * view.width) {
    setView(sample - view.width / 2);
  }
}

function zoom(factor, around = view.start + view.width / 2) {
  const share = (around - view.start) / view.width;
  setView(view.start, view.width * factor);
  setView(around - share * view.width);
}

function select(selection, sample) {
  selected = selection;
  cursor = clamp(Math.round(sample), 0, data.length - 1);
  bringIntoView(cursor);
}

function nextBeat(backwards, isWanted = () => true) {
  const step = backwards ? -1 : 1;
  let index = backwards ? beatIndex(cursor) - 1 : beatIndex(cursor + 1);
  while (state.beats[index] && !isWanted(state.beats[index])) {
    index += step;
  }
  return state.beats[index];
}

function goToBeat(backwards, isWanted) {
  const beat = nextBeat(backwards, isWanted);
  if (beat) {
    select({ beat }, beat.sample);
  }
}

function extendStretch(backwards) {
  const anchor = selected.stretch?.find((end) => end !== cursor) ?? cursor;
  const sample = nextBeat(backwards)?.sample ?? cursor;
  select({ stretch: [Math.min(anchor, sample), Math.max(anchor, sample)] }, sample);
}

function goToEpisode(backwards) {
  const { episodes } = state;
  const following = backwards
    ? episodes.findLast((episode) => episode.start < cursor)
    : episodes.find((episode) => episode.start >= cursor);
  const episode = selected.episode ? episodes[episodes.indexOf(selected.episode) + (backwards ? -1 : 1)] : following;
  if (episode) {
    select({ episode }, episode.start);
  }
}

// ---- The signal, which is unpacked a block at a time

const packedBlocks = document.querySelectorAll("script.block");
const blocks = new Map();

async function unpack(index) {
  const bytes = Uint8Array.from(atob(packedBlocks[index].textContent), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const count = data.traces.length;
  const scales = new Float64Array(buffer, 0, 2 * count);
  const steps = new Int16Array(buffer, scales.byteLength);
  const length = steps.length / count;
  return data.traces.map((_, trace) => {
    let level = 0;
    return Float64Array.from(steps.subarray(trace * length, (trace + 1) * length), (step) => {
      level = ((level + step) << 16) >> 16;
      return level === GAP ? Number.NaN : scales[2 * trace] + scales[2 * trace + 1] * level;
    });
  });
}

/** The block's traces, or nothing while it is being unpacked. */
function block(index) {
  if (!blocks.has(index) && index < packedBlocks.length) {
    blocks.set(index, null);
    unpack(index).then((traces) => {
      blocks.set(index, traces);
      if (blocks.size > KEPT_BLOCKS) {
        blocks.delete(blocks.keys().next().value);
      }
      redraw();
    });
  }
  return blocks.get(index);
}

/** A trace from one stored point up to another. */
function traceValues(trace, first, stop) {
  const values = new Float64Array(stop - first).fill(Number.NaN);
  for (let index = Math.floor(first / data.blockSamples); index * data.blockSamples < stop; index++) {
    const offset = index * data.blockSamples;
    const part = block(index)?.[trace].subarray(Math.max(0, first - offset), stop - offset);
    values.set(part ?? [], Math.max(0, offset - first));
  }
  return values;
}

// ---- Drawing

function timeText(sample, decimals = 0) {
  const total = Number((sample / data.fs + (data.clock ?? 0)).toFixed(decimals));
  const day = data.clock === null ? 0 : Math.floor(total / 86400);
  const minutes = String(Math.floor(total / 60) % 60).padStart(2, "0");
  const seconds = (total % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(total / 3600) - 24 * day}:${minutes}:${seconds}${day ? ` on day ${day + 1}` : ""}`;
}

function prepared(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

function fill(pen, colour, alpha, ...rectangle) {
  pen.globalAlpha = alpha;
  pen.fillStyle = colour;
  pen.fillRect(...rectangle);
  pen.globalAlpha = 1;
}

function write(pen, colour, text, x, y, align = "left") {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

function drawTimes({ pen, width, height }, first, length) {
  const steps = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200];
  const step = steps.find((seconds) => (seconds * data.fs * width) / length > 110) ?? steps.at(-1);
  const clock = data.clock ?? 0;
  for (
    let tick = Math.ceil((first / data.fs + clock) / step);
    (tick * step - clock) * data.fs < first + length;
    tick++
  ) {
    const sample = (tick * step - clock) * data.fs;
    const x = ((sample - first) / length) * width;
    fill(pen, "#595959", 1, x, height - BOTTOM_PIXELS, 1, 5);
    write(pen, "#595959", timeText(sample, step < 1 ? 1 : 0), x + 3, height - 4);
  }
}

const xOf = (sample) => ((sample - view.start) / view.width) * paper.clientWidth;
const sampleAt = (x) => view.start + (x / paper.clientWidth) * view.width;
const episodeColour = (episode) => EPISODE_COLOURS[episode.rhythm] ?? OTHER_EPISODE_COLOUR;

/** Squares of 0.2 s and 0.5 mV, each split in five, wherever they would not run together. */
function drawGrid({ pen, width, height }, pixelsAMillivolt) {
  const bottom = height - BOTTOM_PIXELS;
  for (const [share, colour] of [
    [0.2, "#fbe9e9"],
    [1, "#f0bcbc"],
  ]) {
    const [across, down] = [share * 0.2 * data.fs, share * 0.5 * pixelsAMillivolt];
    if ((across / view.width) * width > 3) {
      for (let sample = Math.ceil(view.start / across) * across; xOf(sample) < width; sample += across) {
        fill(pen, colour, 1, Math.round(xOf(sample)), TOP_PIXELS, 1, bottom - TOP_PIXELS);
      }
    }
    for (let y = TOP_PIXELS; data.inMillivolts && down > 3 && y < bottom; y += down) {
      fill(pen, colour, 1, 0, Math.round(y), width, 1);
    }
  }
}

function drawTrace(pen, trace, middle, scale) {
  const first = Math.floor(view.start / data.step);
  const values = traceValues(trace, first, first + Math.ceil(view.width / data.step) + 2);
  const every = 1 + (values.length >> 9);
  const some = values.filter((value, i) => i % every === 0 && !Number.isNaN(value)).sort();
  const baseline = some[some.length >> 1];
  pen.beginPath();
  let isDown = false;
  values.forEach((value, i) => {
    const point = [xOf((first + i + 0.5) * data.step - 0.5), middle - (value - baseline) * scale];
    if (!Number.isNaN(value)) {
      isDown ? pen.lineTo(...point) : pen.moveTo(...point);
    }
    isDown = !Number.isNaN(value);
  });
  pen.lineJoin = "bevel";
  pen.strokeStyle = "#111111";
  pen.stroke();
}

/** The episodes in view, each with the row of its bar. */
function bars() {
  const ends = Array(BAR_ROWS).fill(-1);
  return state.episodes
    .filter((episode) => episode.stop >= view.start && episode.start <= view.start + view.width)
    .map((episode) => {
      const row = ends.indexOf(ends.find((end) => end <= episode.start) ?? Math.min(...ends));
      ends[row] = episode.stop;
      return { episode, row };
    });
}

function drawEpisodes({ pen, height }) {
  for (const { episode, row } of bars()) {
    const [left, right, top] = [Math.max(0, xOf(episode.start)), xOf(episode.stop), row * BAR_PIXELS];
    const isChosen = episode === selected.episode;
    fill(pen, episodeColour(episode), isChosen ? 0.7 : 0.3, left, top, right - left, BAR_PIXELS - 1);
    fill(pen, episodeColour(episode), isChosen ? 0.15 : 0.06, left, TOP_PIXELS, right - left, height);
    const title = data.rhythms[episode.rhythm] ?? episode.rhythm;
    if (pen.measureText(title).width + 6 < right - left) {
      write(pen, "#1a1a1a", title, left + 3, top + 12);
    }
  }
}

function drawBeats({ pen, height }) {
  const shown = state.beats.slice(beatIndex(view.start), beatIndex(view.start + view.width));
  const family = selected.beat?.family ?? -1;
  pen.font = "bold 13px system-ui, sans-serif";
  for (const beat of shown) {
    const x = xOf(drag?.beat === beat ? drag.to : beat.sample);
    if (beat === selected.beat) {
      fill(pen, "#56b4e9", 0.35, x - REACH_PIXELS, TOP_PIXELS - 19, 2 * REACH_PIXELS, height);
    } else if (family >= 0 && beat.family === family) {
      fill(pen, "#56b4e9", 0.8, x - 5, TOP_PIXELS - 2, 10, 2);
    }
    fill(pen, CLASS_COLOURS[beat.label], 0.3, x, TOP_PIXELS, 1, height - TOP_PIXELS - BOTTOM_PIXELS);
    write(pen, CLASS_COLOURS[beat.label], beat.label + (beat.doubtful ? "?" : ""), x, TOP_PIXELS - 5, "center");
  }
}

function drawPaper() {
  const canvas = prepared(paper);
  const { pen, height } = canvas;
  const lane = (height - TOP_PIXELS - BOTTOM_PIXELS) / data.traces.length;
  const tallest = Math.max(...data.heights);
  const scaleOf = (trace) => (0.55 * lane * view.gain) / ((data.inMillivolts ? tallest : data.heights[trace]) || 1);
  drawGrid(canvas, scaleOf(0));
  drawEpisodes(canvas);
  drawTimes(canvas, view.start, view.width);
  data.traces.forEach((name, trace) => {
    drawTrace(pen, trace, TOP_PIXELS + (trace + 0.6) * lane, scaleOf(trace));
    write(pen, "#1a1a1a", name, 4, TOP_PIXELS + trace * lane + 14);
  });
  drawBeats(canvas);
  if (selected.stretch) {
    const [left, right] = selected.stretch.map(xOf);
    fill(pen, "#56b4e9", 0.25, left, TOP_PIXELS, right - left, height);
  }
  fill(pen, "#0072b2", 1, xOf(cursor), TOP_PIXELS, 1, height - TOP_PIXELS - BOTTOM_PIXELS);
}

// A day's dots take a while, so they are drawn only when the beats or the page's width change.
const dots = { picture: document.createElement("canvas"), state: null };

function drawDots(canvas) {
  const { pen, width, height } = canvas;
  const yOf = (seconds) => (height - BOTTOM_PIXELS - 3) * (1 - Math.min(1, seconds / LONGEST_RR_SECONDS));
  for (const episode of state.episodes) {
    const [left, right] = [episode.start, episode.stop].map((sample) => (sample / data.length) * width);
    fill(pen, episodeColour(episode), 0.2, left, 0, Math.max(1, right - left), height - BOTTOM_PIXELS);
  }
  for (const [label, colour] of Object.entries(CLASS_COLOURS)) {
    pen.fillStyle = colour;
    state.beats.forEach((beat, i) => {
      if (i && beat.label === label) {
        const seconds = (beat.sample - state.beats[i - 1].sample) / data.fs;
        pen.fillRect((beat.sample / data.length) * width - 1, yOf(seconds), 2, 2);
      }
    });
  }
  for (const share of [0.4, 0.8]) {
    const seconds = share * LONGEST_RR_SECONDS;
    write(pen, "#595959", `RR ${Number(seconds.toPrecision(2))} s`, 3, yOf(seconds));
  }
  drawTimes(canvas, 0, data.length);
}

function drawTachogram() {
  const canvas = prepared(tachogram);
  const { pen, width, height } = canvas;
  if (dots.state === state && dots.picture.width === tachogram.width) {
    pen.drawImage(dots.picture, 0, 0, width, height);
  } else {
    drawDots(canvas);
    Object.assign(dots.picture, { width: tachogram.width, height: tachogram.height });
    dots.picture.getContext("2d").drawImage(tachogram, 0, 0);
    dots.state = state;
    const count = (label) => state.beats.filter((beat) => beat.label === label).length.toLocaleString("en");
    element("counts").textContent = [..."NSVFQ"].map((label) => `${count(label)} ${label}`).join(", ");
  }
  const [left, wide] = [view.start, view.width].map((samples) => (samples / data.length) * width);
  fill(pen, "#0072b2", 0.4, left, 0, Math.max(2, wide), height - BOTTOM_PIXELS);
}

function statusText() {
  const { beat, episode, stretch } = selected;
  const span = (start, stop) => `from ${timeText(start, 1)}, for ${((stop - start) / data.fs).toFixed(1)} s`;
  if (beat) {
    const before = state.beats[beatIndex(beat.sample) - 1];
    const interval = before
      ? `, ${Math.round((1000 * (beat.sample - before.sample)) / data.fs)} ms after the last`
      : "";
    const alike = beat.family < 0 ? 1 : state.beats.filter((other) => other.family === beat.family).length;
    return `${beat.label} at ${timeText(beat.sample, 2)}${interval}. Beats in its family: ${alike.toLocaleString("en")}.`;
  }
  if (episode) {
    return `${data.rhythms[episode.rhythm] ?? episode.rhythm} ${span(episode.start, episode.stop)}.`;
  }
  return stretch ? `A stretch ${span(...stretch)}.` : `The cursor is at ${timeText(cursor, 2)}.`;
}

let isDrawPending = false;

function redraw() {
  if (!isDrawPending) {
    isDrawPending = true;
    requestAnimationFrame(() => {
      isDrawPending = false;
      drawPaper();
      drawTachogram();
      element("status").textContent = statusText();
      element("state").textContent = state === savedState ? "" : "Unsaved changes";
      element("state").className = state === savedState ? "" : "unsaved";
    });
  }
}

// ---- Mouse and keys. Each action is told whether Shift is held.

function turnPage(pages) {
  setView(view.start + 0.9 * pages * view.width);
  select({}, view.start + view.width / 2);
}

const actions = {
  save,
  doubtful: (shift) => goToBeat(shift, (beat) => beat.doubtful),
  ectopic: (shift) => goToBeat(shift, (beat) => "SVF".includes(beat.label)),
  episode: goToEpisode,
  add: () => placeBeat(cursor),
  remove: removeSelected,
  mark: () => markStretch(element("rhythm").value),
  unreadable: () => markStretch("unreadable"),
  undo: (shift) => (shift ? travel(future, past) : travel(past, future)),
  redo: () => travel(future, past),
  zoomIn: () => zoom(1 / 1.5),
  zoomOut: () => zoom(1.5),
};
const keys = {
  d: actions.doubtful,
  e: actions.ectopic,
  p: actions.episode,
  a: actions.add,
  m: actions.mark,
  u: actions.unreadable,
  delete: actions.remove,
  backspace: actions.remove,
  "+": actions.zoomIn,
  "=": actions.zoomIn,
  "-": actions.zoomOut,
  ",": () => select({}, cursor - Math.ceil(view.width / 500)),
  ".": () => select({}, cursor + Math.ceil(view.width / 500)),
  arrowleft: (shift) => (shift ? extendStretch(true) : goToBeat(true)),
  arrowright: (shift) => (shift ? extendStretch(false) : goToBeat(false)),
  "alt+arrowleft": () => selected.beat && placeBeat(selected.beat.sample - data.step, selected.beat),
  "alt+arrowright": () => selected.beat && placeBeat(selected.beat.sample + data.step, selected.beat),
  arrowup: () => Object.assign(view, { gain: view.gain * 1.25 }),
  arrowdown: () => Object.assign(view, { gain: view.gain / 1.25 }),
  pageup: () => turnPage(-1),
  pagedown: () => turnPage(1),
  home: () => select({}, 0),
  end: () => select({}, data.length),
  escape: () => select({}, cursor),
  "ctrl+z": actions.undo,
  "ctrl+y": actions.redo,
  "ctrl+s": actions.save,
};
for (const label of Object.keys(CLASS_COLOURS)) {
  actions[`label${label}`] = (shift) => relabel(label, shift || element("family").checked);
  keys[label.toLowerCase()] = actions[`label${label}`];
}

for (const button of document.querySelectorAll("[data-action]")) {
  button.addEventListener("click", (event) => {
    actions[button.dataset.action](event.shiftKey);
    redraw();
  });
}

addEventListener("keydown", (event) => {
  const held = (event.ctrlKey || event.metaKey ? "ctrl+" : "") + (event.altKey ? "alt+" : "");
  const action = keys[held + event.key.toLowerCase()];
  if (action && event.target !== element("rhythm")) {
    event.preventDefault();
    action(event.shiftKey);
    redraw();
  }
});

paper.addEventListener("pointerdown", (event) => {
  const sample = clamp(Math.round(sampleAt(event.offsetX)), 0, data.length - 1);
  const beat = nearestBeat(sample);
  const row = Math.floor(event.offsetY / BAR_PIXELS);
  const bar = bars().find((one) => one.row === row && one.episode.start <= sample && sample <= one.episode.stop);
  const isOnBeat = beat && Math.abs(xOf(beat.sample) - event.offsetX) <= REACH_PIXELS;
  selected = bar ? { episode: bar.episode } : isOnBeat ? { beat } : {};
  cursor = selected.beat?.sample ?? sample;
  drag = bar ? null : { beat: selected.beat, x: event.offsetX, from: cursor, to: cursor };
  paper.setPointerCapture(event.pointerId);
  redraw();
});

paper.addEventListener("pointermove", (event) => {
  if (drag && (drag.to !== drag.from || Math.abs(event.offsetX - drag.x) > DRAG_PIXELS)) {
    drag.to = clamp(Math.round(sampleAt(event.offsetX)), 0, data.length - 1);
    if (!drag.beat) {
      selected = { stretch: [Math.min(drag.from, drag.to), Math.max(drag.from, drag.to)] };
    }
    redraw();
  }
});

paper.addEventListener("pointerup", () => {
  if (drag?.beat) {
    placeBeat(drag.to, drag.beat);
  }
  drag = null;
  redraw();
});

paper.addEventListener("dblclick", (event) => {
  if (!selected.beat && !selected.episode) {
    placeBeat(sampleAt(event.offsetX));
    redraw();
  }
});

paper.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    if (event.ctrlKey || event.metaKey) {
      zoom(1.002 ** event.deltaY, sampleAt(event.offsetX));
    } else {
      setView(view.start + ((event.deltaX + event.deltaY) / paper.clientWidth) * view.width);
    }
    redraw();
  },
  { passive: false },
);

for (const kind of ["pointerdown", "pointermove"]) {
  tachogram.addEventListener(kind, (event) => {
    if (event.buttons) {
      const sample = (event.offsetX / tachogram.clientWidth) * data.length;
      setView(sample - view.width / 2);
      select({}, sample);
      redraw();
    }
  });
}

addEventListener("resize", redraw);
addEventListener("beforeunload", (event) => {
  if (state !== savedState) {
    event.preventDefault();
  }
});
redraw();
