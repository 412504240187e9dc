// Draws the stations, and moves the customers between them. floor.py says where things go.

const floor = document.getElementById("floor");
const COLOURS = ["#0072b2", "#c75300", "#00805d", "#a8508a", "#5b4bb7", "#8a6d00", "#44525e"];
const MARGIN = 22; // around the plan, for loops and for those who walk away
const colourOf = (kind) => COLOURS[kind % COLOURS.length];

let plan, cards; // the plan in use, and each station's elements
let marks, crowd; // the layers of a job's further servers, and of figures
let figures = new Map(); // by visit: its element, and the point where it stands

/** Add an element. Text is only ever set as text, so no name can become markup. */
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function addBox(parent, [x, y], width, height, rx, kind = "") {
  return add(parent, "rect", { x: x - width / 2, y: y - height / 2, width, height, rx, class: kind });
}

/** A point of a station's card, as a point of the floor. */
function onFloor(number, [x, y]) {
  const [centreX, centreY, width, height] = plan.boxes[number];
  return [centreX - width / 2 + x, centreY - height / 2 + y];
}

/** Draw all that stands still: from left to right if there is room, and else downwards. */
function drawFloor() {
  const room = floor.parentNode.clientWidth, [wide, tall] = data.plans;
  const fitting = wide && (wide.size[0] * (room < 600 ? 0.9 : 0.68) < room || wide.size[0] < tall.size[0]) ? wide : tall;
  if (fitting === plan) return;
  plan = fitting;
  figures = new Map();
  floor.replaceChildren();
  const [width, height] = plan.size.map((side) => side + 2 * MARGIN);
  floor.setAttribute("viewBox", `${-MARGIN} ${-MARGIN} ${width} ${height}`);
  floor.style.maxWidth = `${width * (plan.sideways ? 1.45 : 1.05)}px`;
  const tip = { id: "tip", refX: 5.5, refY: 3, markerWidth: 6, markerHeight: 6, orient: "auto" };
  add(add(floor, "marker", tip), "path", { d: "M0,0L6,3L0,6z" });
  for (const [one, other, kind] of data.bands) {
    const [from, to] = [one, other].map((number) => plan.boxes[number].slice(0, 2));
    add(floor, "path", { class: "band", "data-link": kind, "data-way": `${one} ${other}`, d: `M${from}L${to}` });
  }
  for (const [way, points] of Object.entries(plan.arrows)) {
    const link = data.holds.includes(way) ? "hold" : "then";
    add(floor, "path", { class: "arrow", "data-link": link, "data-way": way, d: curve(points) });
  }
  for (const number of plan.loops) {
    const [x, y] = onFloor(number, [stations[number].card.size[0] - 16, 0]);
    add(floor, "path", { class: "arrow", "data-link": "then", "data-way": `${number} ${number}`, d: `M${x},${y}c0,-22 -44,-22 -48,0` });
  }
  for (const [door, word] of [["in", "Arrive"], ["out", "Leave"]]) {
    if (!plan.boxes[door]) continue;
    const [x, y, width, height] = plan.boxes[door];
    addBox(floor, [x, y], width, height, height / 2, "door");
    add(floor, "text", { x, y }, word);
  }
  cards = stations.map(drawCard);
  marks = add(floor, "g");
  crowd = add(floor, "g");
}

/** A path through the points, which leaves and enters each along the way of the plan. */
function curve(points) {
  const bends = points.slice(1).map(([x, y], place) => {
    const [fromX, fromY] = points[place], midX = (fromX + x) / 2, midY = (fromY + y) / 2;
    if (x === fromX && y === fromY) return "";
    return `C${plan.sideways ? [midX, fromY, midX, y] : [fromX, midY, x, midY]},${x},${y}`;
  });
  return `M${points[0]}${bends.join("")}`;
}

function drawCard({ name, card, levels }, number) {
  const [width, height] = card.size, [front, back] = [card.line[0], card.line.at(-1)];
  const group = add(floor, "g", { class: "station", transform: `translate(${onFloor(number, [0, 0])})` });
  add(group, "title", {}, name);
  addBox(group, [width / 2, height / 2], width, height, 10, "card");
  add(group, "text", { class: "title", x: 12, y: 17 }, card.title);
  addBox(group, [(front[0] + back[0]) / 2, front[1]], front[0] - back[0] + 30, 30, 15, "lane");
  for (const [team, [x, y]] of card.captions) add(group, "text", { class: "team", x, y }, team);
  const seats = card.seats.map(([x, y]) => {
    const seat = add(group, "g", { class: "seat" });
    addBox(seat, [x, y], card.seat, card.seat, card.seat / 5);
    if (card.seat > 20) add(seat, "text", { x, y: y + card.seat / 2 + 9 });
    return seat;
  });
  const counts = add(group, "text", { class: "counts", x: 12, y: height - 15 });
  const words = { queue: " waiting", busy: levels.on_duty ? " busy of " : " busy", on_duty: "" };
  for (const [kind, word] of Object.entries(words)) {
    if (!levels[kind]) continue;
    if (kind === "busy") counts.append(" · ");
    add(counts, "tspan", { "data-level": kind });
    counts.append(word);
  }
  const more = add(group, "text", { class: "more", x: back[0], y: back[1] });
  const losses = add(group, "text", { class: "losses", x: 12, y: front[1] + 25 });
  return { group, seats, more, losses };
}

/** For each station and way to go unserved, the instants at which someone did, in order. */
const unserved = stations.map((_, number) =>
  [["abandoned", "gave up"], ["lost", "turned away"], ["interrupted", "interrupted"]].map(([outcome, words]) => {
    const rows = rowsWhere(visits.end, (v) => visits.station[v] === number && outcomeOf(v) === outcome);
    return { words, at: rows.map((visit) => visits.end[visit]).sort((a, b) => a - b) };
  }),
);

/** Write the levels into the elements under `parent` that are meant for them. */
function showLevels(parent, levels, instant) {
  for (const cell of parent.querySelectorAll("[data-level]")) {
    cell.textContent = numberText(levelAt(levels[cell.dataset.level], instant));
  }
}

/** Show an instant. Figures take `duration` ms to walk there from the instant `before`. */
function showFloor(instant, before, duration) {
  const places = new Map();
  marks.replaceChildren();
  stateAt(instant).forEach(({ line, seated, extras, states }, number) => {
    const { card, levels, staff } = stations[number], { group, seats, more, losses } = cards[number];
    const shown = line.length > card.line.length ? card.line.length - 1 : line.length;
    line.slice(0, shown).forEach((visit, place) => {
      places.set(visit, { point: onFloor(number, card.line[place]), radius: 12, role: "waiting" });
    });
    more.textContent = line.length > shown ? `+${line.length - shown}` : "";
    seats.forEach((seat, server) => {
      const here = seated[server], state = states[server] ?? (here ? "busy" : "idle");
      seat.dataset.state = state;
      const named = server in staff && !card.captions.length && ["busy", "idle"].includes(state);
      if (card.seat > 20) seat.lastChild.textContent = named ? staff[server].slice(0, 8) : stateWord(state);
      if (extras[server]) markExtra(number, server, extras[server]);
      if (!here) return;
      const point = onFloor(number, card.seats[server]);
      places.set(here[0], { point, radius: card.seat > 20 ? 12 : 6, role: "seated", company: here.length });
    });
    showLevels(group, levels, instant);
    const gone = unserved[number].map(({ words, at }) => [lastUpTo(at, instant) + 1, words]);
    losses.textContent = gone.filter(([count]) => count).map((pair) => pair.join(" ")).join(", ");
  });
  for (const visit of places.keys()) {
    const held = places.get(visits.within[visit]);
    if (held) held.isAway = true;
  }
  moveFigures(places, instant, before, duration);
}

/** A hollow circle at a job's further server, tied to the job at its `own` one. */
function markExtra(number, server, { visit, own }) {
  const { seats, seat } = stations[number].card, [x, y] = onFloor(number, seats[server]);
  const style = `--fill: ${colourOf(visits.class[visit])}`;
  const group = add(marks, "g", { class: "extra", style }), label = String(visits.person[visit]);
  add(group, "path", { d: `M${onFloor(number, seats[own] ?? seats[server])}L${x},${y}` });
  add(group, "circle", { cx: x, cy: y, r: seat > 20 ? 11 : 5 });
  if (seat > 20) add(group, "text", { x, y, "font-size": Math.min(12, 28 / label.length) }, label);
  add(group, "title", {}, `Also held by ${who(visit)}`);
}

const stateWord = (state) => state.replace("_", "-");
const wayBetween = (tail, head) => plan.arrows[`${tail} ${head}`] ?? [];

function moveFigures(places, instant, before, duration) {
  const old = figures, lastSeen = new Map();
  figures = new Map();
  if (!duration) crowd.replaceChildren(); // also those who are still walking out
  for (const [visit, { point }] of old) lastSeen.set(`${visits.person[visit]} ${visits.station[visit]}`, point);
  for (const [visit, place] of places) {
    const known = duration ? old.get(visit) : null;
    const element = known?.element ?? addFigure(visit);
    dress(element, visit, place);
    figures.set(visit, { element, point: place.point });
    if (known && String(known.point) === String(place.point)) continue;
    let way = known ? [known.point] : [];
    if (!known && visits.arrival[visit] > before) way = wayIn(visit, lastSeen);
    walk(element, [...way, place.point], duration);
  }
  if (!duration) return;
  for (const [visit, { element, point }] of old) {
    if (places.has(visit)) continue;
    if (visits.end[visit] <= instant && walksOut(visit)) walkOut(element, visit, [point], duration);
    else element.remove();
  }
  const last = lastUpTo(visits.arrival, instant);
  for (let visit = last; visits.arrival[visit] > before && visit > last - 5; visit--) {
    if (outcomeOf(visit) !== "lost" || !walksOut(visit)) continue;
    const number = visits.station[visit], element = addFigure(visit);
    dress(element, visit, { radius: 12 });
    walkOut(element, visit, [...wayIn(visit, lastSeen), onFloor(number, stations[number].card.line.at(-1))], duration);
  }
}

/** Whether its figure walks off when it ends. One who goes on, or is still served elsewhere, does not. */
function walksOut(visit) {
  if (visits.goes_to[visit] !== OUTSIDE) return Boolean(visits.leaves[visit]);
  return endsJourney(visit) || !["served", "moved"].includes(outcomeOf(visit));
}

/** The points that a customer passes on its way to this visit. One in a loop may start there. */
function wayIn(visit, lastSeen) {
  const tail = visits.came_from[visit] === OUTSIDE ? "in" : visits.came_from[visit];
  if (tail === "in" && visits.loops[visit]) return [];
  const start = lastSeen.get(`${visits.person[visit]} ${tail}`) ?? plan.boxes[tail].slice(0, 2);
  return [start, ...wayBetween(tail, visits.station[visit])];
}

function addFigure(visit) {
  const element = add(crowd, "g", { class: "figure", style: `--fill: ${colourOf(visits.class[visit])}` });
  element.dataset.station = visits.station[visit];
  add(element, "circle");
  add(element, "text");
  add(element, "text", { class: "company", x: 13, y: -13 });
  add(element, "title", {}, who(visit));
  return element;
}

function dress(element, visit, { radius, role, company, isAway = false }) {
  const [circle, label, badge] = element.children, number = String(visits.person[visit]);
  element.dataset.role = role;
  element.classList.toggle("away", isAway);
  circle.setAttribute("r", radius);
  label.textContent = radius > 6 ? number : "";
  label.setAttribute("font-size", Math.min(12, 28 / number.length));
  badge.textContent = company > 1 ? `×${company}` : "";
}

/** Put a figure at the last of the points. It walks there through the others, at an even pace. */
function walk(element, points, duration, ending = {}) {
  const transforms = points.map(([x, y]) => `translate(${x}px, ${y}px)`);
  element.style.transform = transforms.at(-1);
  if (!duration || points.length < 2) return;
  let length = 0;
  const reached = points.map(([x, y], place) => {
    const [fromX, fromY] = points[place - 1] ?? [x, y];
    return (length += Math.hypot(x - fromX, y - fromY));
  });
  const frames = transforms.map((transform, place) => ({ transform, offset: reached[place] / (length || 1) }));
  Object.assign(frames.at(-1), ending);
  return element.animate(frames, { duration, easing: "ease-in-out" });
}

/** One who was served takes the way out. Any other steps out of the line, with a red ring. */
function walkOut(element, visit, points, duration) {
  const served = outcomeOf(visit) === "served", [x, y] = points.at(-1);
  const exit = served && plan.boxes.out;
  const way = exit ? [...wayBetween(visits.station[visit], "out"), exit.slice(0, 2)] : [[x - 20, y + 60]];
  element.dataset.role = "leaving";
  element.classList.toggle("unserved", !served);
  walk(element, [...points, ...way], duration * 1.5, { opacity: 0.15 }).onfinish = () => element.remove();
}
