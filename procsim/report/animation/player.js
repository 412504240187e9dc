// The clock, the controls and the plot. They decide which instant story.js and floor.js show.

const byId = (id) => document.getElementById(id);
const [begin, end] = [times[0], times.at(-1)];
const PLOT = { left: 40, right: 8, top: 18, bottom: 20 }; // the slider's ends line up with these
const WALK = matchMedia("(prefers-reduced-motion: reduce)").matches ? 0 : 450; // ms

let now = begin, shown = null; // the clock, and the instant on show
let frame = null; // the request for the next frame, while it plays

/** Set the clock. Figures take `duration` ms to get to their new places. */
function seek(time, duration = 0) {
  now = Math.min(Math.max(time, begin), end);
  const instant = instantAt(now);
  if (instant !== shown) {
    if (plan) showFloor(instant, shown, shown !== null && instant > shown ? duration : 0);
    gauges.forEach(({ levels }, number) => {
      const element = byId("gauges").children[number];
      showLevels(element, levels, instant);
      element.querySelector("meter").value = levelAt(levels.level, instant) ?? 0;
    });
    if (data.inSystem) byId("system").textContent = ` · ${levelAt(data.inSystem, instant)} in the system`;
    byId("story").replaceChildren();
    add(byId("story"), "b", {}, `${data.clock ? "" : "Time "}${clockText(times[instant])} · `);
    byId("story").append(storyAt(instant));
    shown = instant;
  }
  byId("clock").textContent = data.clock || end - begin < 10 ? clockText(now) : now.toFixed(2);
  const unit = data.clock ? `${data.unit} ${now.toFixed(1)}` : unitText(2);
  byId("time").textContent = (now < data.warmup ? "warm-up · " : "") + unit;
  byId("slider").value = now;
  byId("slider").ariaValueText = clockText(now);
  byId("cursor").style.left = `calc(${PLOT.left}px + (100% - ${PLOT.left + PLOT.right}px) * ${share(now)})`;
  byId("cursor").firstChild.textContent = numberText(levelAt(plotted(), instant));
}

const share = (time) => (time - begin) / (end - begin || 1);

function play() {
  if (now >= end) seek(begin);
  let last = null;
  const tick = (stamp) => {
    const seconds = Math.min(stamp - (last ?? stamp), 100) / 1000; // a hidden tab does not run on
    last = stamp;
    const speed = Number(byId("speed").value);
    seek(now + seconds * speed, WALK * Math.min(1, Math.sqrt(easySpeed / speed)));
    if (now < end) frame = requestAnimationFrame(tick);
    else pause();
  };
  frame = requestAnimationFrame(tick);
  byId("play").textContent = "Pause";
  byId("story").ariaLive = "off";
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  byId("play").textContent = "Play";
  byId("story").ariaLive = "polite";
}

function jump(time, duration = 0) {
  pause();
  seek(time, duration);
}

function changeSpeed(by) {
  const list = byId("speed");
  list.selectedIndex = Math.min(Math.max(list.selectedIndex + by, 0), list.length - 1);
}

/** The first of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at least `value`. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return +([1, 2, 5, 10].find((digit) => digit * power >= value) * power).toPrecision(1);
}

// The plot

const series = [
  ...stations.map(({ name, levels: { queue, number } }) =>
    // Where nobody ever waits, as under processor sharing, the queue would be a flat line.
    queue.values.some(Boolean) ? [`Queue length at ${name}`, queue] : [`Number at ${name}`, number],
  ),
  ...gauges.map(({ name, levels }) => [`Level of ${name}`, levels.level]),
  ...(data.inSystem ? [["Number in the system", data.inSystem]] : []),
];
const plotted = () => series[byId("plotted").selectedIndex][1];
const highest = (steps) => steps.values.reduce((most, value) => Math.max(most, value), 0);
const lowest = (steps) => steps.values.reduce((least, value) => Math.min(least, value), 0);

/** Round times to mark on the axis, about so many. With a clock they are round times of day. */
function ticks(count) {
  let gap = roundUp((end - begin || 1) / count), offset = 0;
  if (data.clock) {
    const { start, unit } = data.clock, wanted = ((end - begin) * unit) / count;
    const seconds = [60, 300, 900, 1800, 3600, 7200, 21600, 43200, 86400].find((s) => s >= wanted);
    [gap, offset] = [(seconds ?? roundUp(wanted / 86400) * 86400) / unit, start / unit];
  }
  const found = [];
  for (let n = Math.ceil((begin + offset) / gap); n * gap - offset <= end; n++) found.push(n * gap - offset);
  return found;
}

function drawPlot() {
  const canvas = byId("plot").firstChild, pen = canvas.getContext("2d"), steps = plotted();
  const width = canvas.clientWidth, height = canvas.clientHeight, base = height - PLOT.bottom;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  const low = lowest(steps), high = highest(steps) || 1;
  const x = (time) => PLOT.left + share(time) * (width - PLOT.left - PLOT.right);
  const y = (value) => base - ((value - low) / (high - low)) * (base - PLOT.top);
  const paint = (fillStyle, ...box) => Object.assign(pen, { fillStyle }).fillRect(...box);
  const write = (text, textAlign, ...point) =>
    Object.assign(pen, { fillStyle: "#535c65", textAlign }).fillText(text, ...point);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });

  const warm = x(Math.min(data.warmup, end)) - PLOT.left;
  if (warm > 0) paint("#f1f4f7", PLOT.left, 0, warm, base);
  if (warm > 30) write("warm-up", "left", PLOT.left + 3, 8);
  for (const value of [low, high]) {
    paint("#d5dade", PLOT.left, y(value), x(end) - PLOT.left, 1);
    write(numberText(Math.abs(value) < 100 ? value : Math.round(value)), "right", PLOT.left - 6, y(value));
  }
  for (const time of ticks(width / Math.max(110, 1.6 * pen.measureText(clockText(end)).width))) {
    paint("#8a939b", x(time), base, 1, 4);
    const text = clockText(time), half = pen.measureText(text).width / 2;
    write(text, "center", Math.max(half, Math.min(x(time), width - half)), base + 13);
  }
  pen.beginPath();
  steps.values.forEach((value, place) => {
    pen.lineTo(x(times[steps.at[place]] ?? begin), y(value));
    pen.lineTo(x(times[steps.at[place + 1]] ?? end), y(value));
  });
  Object.assign(pen, { strokeStyle: "#0072b2", lineWidth: steps.at.length > width ? 1 : 1.5 }).stroke();
  pen.lineTo(x(end), y(0));
  pen.lineTo(x(times[steps.at[0]] ?? begin), y(0));
  Object.assign(pen, { fillStyle: "#0072b22a" }).fill();
}

// Setting up

const easySpeed = roundUp((end - begin || 1) / times.length); // one or two events a second
for (let speed = roundUp(easySpeed / 10); speed <= Math.max((end - begin) / 5, easySpeed); speed = roundUp(speed * 1.5)) {
  add(byId("speed"), "option", { value: speed }, `${durationText(speed)} / s`).selected = speed === easySpeed;
}

for (const { name, levels } of gauges) {
  const element = add(byId("gauges"), "div", { class: "gauge" });
  add(element, "b", {}, name);
  add(element, "meter", { min: lowest(levels.level), max: highest(levels.level) || 1 });
  Object.keys(levels).forEach((kind, place) => {
    element.append(`${place ? " · " : ""}${LEVEL_WORDS[kind]} `);
    add(element, "span", { "data-level": kind });
  });
}

function addToLegend(text, attributes) {
  const entry = add(byId("legend"), "span");
  add(entry, "i", attributes);
  entry.append(text);
}
data.classes.forEach((name, kind) => addToLegend(name, { style: `--fill: ${colourOf(kind)}` }));
if (stations.some(({ card }) => card.seats.length)) {
  const seen = new Set(stations.flatMap(({ spells }) => spells.state));
  for (const state of ["idle", ...data.states.filter((name, code) => name !== "waiting" && seen.has(code))]) {
    addToLegend(`server ${stateWord(state)}`, { "data-state": state });
  }
}

const LINK_WORDS = { hold: "keeps the station before", together: "needed together", parallel: "in parallel" };
const links = [...data.bands.map((band) => band[2]), ...data.holds.map(() => "hold")];
for (const [link, words] of Object.entries(LINK_WORDS)) {
  if (links.includes(link)) addToLegend(words, { "data-link": link });
}

for (const [title] of series) add(byId("plotted"), "option", {}, title);
const peaks = stations.map(({ levels }) => highest(levels.queue));
byId("plotted").selectedIndex = Math.max(peaks.indexOf(Math.max(...peaks)), 0);
Object.assign(byId("slider"), { min: begin, max: end });

const actions = {
  play: () => (frame === null ? play() : pause()),
  next: () => jump(times[shown + 1] ?? end, WALK),
  back: () => jump(times[now > times[shown] ? shown : shown - 1] ?? begin),
};
const keys = {
  " ": actions.play,
  ArrowRight: actions.next,
  ArrowLeft: actions.back,
  Home: () => jump(begin),
  End: () => jump(end),
  "+": () => changeSpeed(1),
  "=": () => changeSpeed(1),
  "-": () => changeSpeed(-1),
};
for (const [id, action] of Object.entries(actions)) {
  byId(id).onclick = (event) => {
    action();
    if (event.detail) event.target.blur(); // after a click, Space must not press it again
  };
}
document.onkeydown = (event) => {
  const isTaken = event.key === " " && event.target.matches("button, select");
  if (!keys[event.key] || isTaken || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  keys[event.key]();
};
byId("slider").oninput = (event) => jump(Number(event.target.value));
byId("plot").onpointerdown = byId("plot").onpointermove = (event) => {
  if (event.buttons !== 1) return;
  const { left, width } = byId("plot").getBoundingClientRect();
  jump(begin + ((end - begin) * (event.clientX - left - PLOT.left)) / (width - PLOT.left - PLOT.right));
};

function redraw() {
  drawFloor();
  drawPlot();
  shown = null;
  seek(now);
}
byId("plotted").onchange = window.onresize = redraw;
redraw();
pause();
