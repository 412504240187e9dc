// Reads the run's records: who is where at an instant, and what has just happened.
// An instant is a place in `times`. scene.py makes the data.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { times, visits, stations, gauges } = data;
const OUTSIDE = -1;
const MOST_SENTENCES = 6;

/** The place of the last item of a rising list that is not above `value`, or -1. */
function lastUpTo(list, value) {
  let low = 0, high = list.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Times that differ only by rounding are one instant, as in the simulation. */
const instantAt = (time) => lastUpTo(times, time + 1e-12 * Math.abs(time));
const levelAt = (steps, instant) => steps.values[lastUpTo(steps.at, instant)];
const outcomeOf = (visit) => data.outcomes[visits.outcome[visit]];

const placeOf = (visit) => stations[visits.station[visit]].name;

/** By person, the instant at which it leaves. */
const departures = new Map();
visits.leaves.forEach((leaves, visit) => leaves && departures.set(visits.person[visit], visits.end[visit]));
const endsJourney = (visit) => departures.get(visits.person[visit]) === visits.end[visit];

/** The numbers of those rows that pass the test. */
function rowsWhere(column, test) {
  const rows = [];
  for (let row = 0; row < column.length; row++) if (test(row)) rows.push(row);
  return rows;
}

function append(map, key, value) {
  if (!map.has(key)) map.set(key, []);
  map.get(key).push(value);
}

function numberText(value) {
  if (value == null) return "–";
  return String(Math.abs(value) < 1 ? +value.toPrecision(3) : +value.toFixed(2));
}

function unitText(count) {
  const plural = count !== 1 && /(second|minute|hour|day|week|month|year|period|unit)$/.test(data.unit);
  return data.unit + (plural ? "s" : "");
}

const durationText = (length) => `${numberText(length)} ${unitText(length)}`;

const showsSeconds =
  data.clock &&
  (data.clock.unit === 1 || (times.at(-1) - times[0]) * data.clock.unit < 3600) &&
  times.some((time) => Math.round(data.clock.start + time * data.clock.unit) % 60);

/** A time of day if the model has a clock, and else a number. */
function clockText(time) {
  if (!data.clock) return numberText(time);
  const { start, unit, weekly } = data.clock;
  const seconds = Math.floor(start + time * unit + 1e-6);
  const parts = [(seconds / 3600) % 24, (seconds / 60) % 60];
  if (showsSeconds) parts.push(seconds % 60);
  const days = Math.floor(seconds / 86400), length = (times.at(-1) * unit) / 86400;
  let day = length > 1 ? `day ${days + 1} ` : "";
  if (weekly) {
    const week = length > 7 ? `week ${Math.floor(days / 7) + 1} ` : "";
    day = `${week}${["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"][days % 7]} `;
  }
  return day + parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
}

/**
 * For each station: its `line` of visits, who is `seated` at each server, the further servers that
 * a visit holds (`extras`), and each server's state.
 */
function stateAt(instant) {
  const present = stations.map(() => []);
  for (let visit = lastUpTo(visits.arrival, instant); visit >= 0; visit--) {
    if (visits.end[visit] > instant) present[visits.station[visit]].push(visit);
  }
  return stations.map(({ spells, card }, number) => {
    const waiting = new Map(), held = new Map(), states = []; // the maps are by customer
    const isOn = (row) => spells.begin[row] <= instant && instant < spells.end[row];
    for (const row of rowsWhere(spells.begin, isOn)) {
      const state = data.states[spells.state[row]], customer = spells.customer[row];
      if (state === "waiting") append(waiting, customer, spells.end[row]);
      else states[spells.server[row]] = state;
      if (state === "busy" || state === "blocked") append(held, customer, spells.server[row]);
    }
    // Of one customer's visits, those that have not started are the first to count as waiting.
    const hasStarted = (visit) => visits.start[visit] <= instant;
    const line = [], served = [];
    for (const visit of present[number].sort((one, other) => hasStarted(one) - hasStarted(other))) {
      const until = waiting.get(visits.customer[visit])?.pop();
      if (until === undefined) served.unshift(visit);
      else line.push({ visit, until });
    }
    const seated = [], extras = [];
    served.forEach((visit, place) => {
      const servers = held.get(visits.customer[visit]) ?? [], last = visits.server[visit];
      const own = servers.splice(Math.max(servers.indexOf(last), 0), 1)[0] ?? last;
      // Jobs that share the servers have none of their own, so they are spread over them.
      (seated[own < 0 ? place % card.seats.length : own] ??= []).push(visit);
    });
    seated.forEach(([visit], own) => {
      for (const server of held.get(visits.customer[visit]) ?? []) {
        if (!seated[server]) extras[server] = { visit, own };
      }
    });
    return { line: inTurn(line.sort((one, other) => one.visit - other.visit)), seated, extras, states };
  });
}

/** A line in the order in which it will be served. One who will give up keeps its place. */
function inTurn(line) {
  const stays = ({ visit }) => !["abandoned", "moved"].includes(outcomeOf(visit));
  const turns = line.filter(stays).sort((one, other) => one.until - other.until);
  let next = 0;
  return line.map((entry) => (stays(entry) ? turns[next++] : entry).visit);
}

function who(visit) {
  const kind = data.classes.length > 1 ? ` (${data.classes[visits.class[visit]]})` : "";
  const isCustomer = !visits.loops[visit] || visits.person[visit] <= data.customers;
  return `${isCustomer ? "Customer" : "Process"} ${visits.person[visit]}${kind}`;
}

function serverName({ name, staff, card }, server) {
  if (server in staff) return `${staff[server]} at ${name}`;
  return card.seats.length > 1 ? `server ${server + 1} at ${name}` : `the server at ${name}`;
}

const ENDINGS = {
  served: "is done at",
  lost: "is turned away at",
  abandoned: "gives up at",
  interrupted: "is interrupted at",
  moved: "leaves the line at",
};
const SERVER_NEWS = {
  down: ["breaks down", "is repaired"],
  off: ["goes off duty", "comes on duty"],
  setup: ["starts a setup", "ends its setup"],
  wrap_up: ["starts to wrap up", "has wrapped up"],
};
const LEVEL_WORDS = { level: "Level", on_order: "On order", backlog: "Backlog" };

const listText = (names) => new Intl.ListFormat("en-GB").format(new Set(names));

/** The visits in groups of equal `key`, in the order of their first members. */
function groupsOf(list, key) {
  const groups = new Map();
  for (const visit of list) append(groups, key(visit), visit);
  return [...groups.values()];
}

/** Those of one service that needs several stations are told in one sentence. */
const services = (list) => groupsOf(list, (visit) => visits.with[visit]);
const placesText = (group) => listText(group.map(placeOf));

function endingTexts(ended) {
  return groupsOf(ended, (visit) => `${visits.person[visit]} ${visits.outcome[visit]}`).map((group) => {
    const [visit] = group, last = endsJourney(visit) && outcomeOf(visit) === "served";
    return `${who(visit)} ${last ? "leaves" : ENDINGS[outcomeOf(visit)]} ${placesText(group)}.`;
  });
}

/** `left` has the visits from which the same customer moves on at this instant. */
function arrivalText(group, instant, left) {
  const [visit] = group, held = visits.within[visit];
  let verb = visits.came_from[visit] === OUTSIDE ? "arrives at" : "goes on to";
  if (left.length) verb = `moves from ${placesText(left)} to`;
  const how = (group.length > 1 ? " together" : "") + (held < 0 ? "" : `, keeping ${placeOf(held)},`);
  const then = group.every((one) => visits.start[one] === instant) ? "starts at once" : "waits";
  return `${who(visit)} ${verb} ${placesText(group)}${how} and ${then}.`;
}

function startText(group, instant) {
  const since = times[visits.arrival[group[0]]]; // not known if it came before the window
  const wait = since === undefined ? "" : `, after waiting ${durationText(times[instant] - since)}`;
  return `${who(group[0])} starts at ${placesText(group)}${wait}.`;
}

/** What servers did at this instant, and what befell a visit between its start and its end. */
function spellTexts(station, number, instant) {
  const { spells, name } = station;
  const touches = (row) => spells.begin[row] === instant || spells.end[row] === instant;
  const rows = rowsWhere(spells.begin, touches);
  return rows.flatMap((row) => {
    const state = data.states[spells.state[row]], begins = spells.begin[row] === instant;
    const server = serverName(station, spells.server[row]);
    const isSame = (other) => other !== row && ["server", "state"].every((x) => spells[x][other] === spells[x][row]);
    if (state === "off" && (rows.some(isSame) || times[instant] === 0)) return []; // it was off before
    if (state in SERVER_NEWS) return `${server} ${SERVER_NEWS[state][begins ? 0 : 1]}.`;
    const isUnderWay = (visit) =>
      visits.customer[visit] === spells.customer[row] && visits.station[visit] === number &&
      visits.start[visit] < instant && instant < visits.end[visit];
    const [visit] = begins ? rowsWhere(visits.end, isUnderWay) : [];
    if (visit === undefined) return [];
    if (state === "blocked") return `${who(visit)} cannot move on, and blocks ${server}.`;
    return `${who(visit)} ${state === "busy" ? "is served again" : "is interrupted"} at ${name}.`;
  });
}

function gaugeTexts({ name, levels }, instant) {
  return Object.entries(levels).flatMap(([kind, steps]) => {
    const before = levelAt(steps, instant - 1), now = levelAt(steps, instant);
    if (before === undefined || before === now) return [];
    const change = `${now > before ? "rises" : "falls"} from ${numberText(before)}`;
    return `${LEVEL_WORDS[kind]} of ${name} ${change} to ${numberText(now)}.`;
  });
}

/** What happened at this instant, in a few sentences: those who left, and then those who came. */
function storyAt(instant) {
  const at = (column) => rowsWhere(column, (visit) => column[visit] === instant);
  const cameEarlier = (visit) => visits.arrival[visit] < instant;
  const isLost = (visit) => outcomeOf(visit) === "lost";
  const ended = at(visits.end).filter(cameEarlier);
  const admitted = new Set(at(visits.arrival).filter((v) => !isLost(v)).map((v) => visits.person[v]));
  const movesOn = (visit) => ["served", "moved"].includes(outcomeOf(visit)) && admitted.has(visits.person[visit]);
  const moving = new Map();
  for (const visit of ended.filter(movesOn)) append(moving, visits.person[visit], visit);
  const left = (visit) => moving.get(visits.person[visit])?.splice(0) ?? []; // told only once
  const sentences = [
    ...endingTexts(ended.filter((visit) => !movesOn(visit))),
    ...stations.flatMap((station, number) => spellTexts(station, number, instant)),
    ...services(at(visits.start).filter(cameEarlier)).map((group) => startText(group, instant)),
    ...services(at(visits.arrival)).flatMap((group) => [
      ...(isLost(group[0]) ? [] : [arrivalText(group, instant, left(group[0]))]),
      ...endingTexts(group.filter((visit) => visits.end[visit] === instant)),
    ]),
    ...gauges.flatMap((gauge) => gaugeTexts(gauge, instant)),
  ];
  const told = [...new Set(sentences)].map((text) => text.replace(/^(the )?server/, capital));
  const more = told.length - MOST_SENTENCES;
  if (more > 0) told.splice(MOST_SENTENCES, more, `And ${more} more.`);
  if (instant === times.length - 1) told.push("The end.");
  return told.join(" ") || (instant ? "Nothing changes at a station." : "The start.");
}

function capital(text) {
  return text[0].toUpperCase() + text.slice(1);
}
