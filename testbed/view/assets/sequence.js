// One vehicle's messages as a sequence chart, with its changes of state between them.

const PARTIES = { own: [130, "This vehicle"], vehicles: [430, "Other vehicles"], rsus: [640, "Roadside units"] };
const MAX_SEQUENCE_ROWS = 600;

// Each vehicle on the tape, in order of arrival, with each change of its state or lane.
function journeysOn(tape) {
  const journeys = new Map();
  for (const frame of tape.frames) {
    for (const row of frame.vehicles) {
      const { name, id, state, role, lane, emergency } = readVehicle(row);
      if (!journeys.has(name)) journeys.set(name, { name, id, emergency, from: frame.at, changes: [] });
      const journey = Object.assign(journeys.get(name), { until: frame.at });
      const last = journey.changes.at(-1);
      if (last?.state !== state || last.role !== role || last.lane !== lane) journey.changes.push({ at: frame.at, state, role, lane });
    }
  }
  return journeys;
}

const standing = (journey, at) => journey.changes[countUntil(journey.changes, at) - 1];

function concerns(journey, { at, sender, topic, kind, about }) {
  if (sender === journey.name || inboxOf(topic) === journey.name || about.includes(journey.name)) return true;
  const now = standing(journey, at);
  if (kind === "RED_RUNNERS") return true;
  if (topic === "leaders") return now?.role === "leader";
  return kind === "DATA_REQ" && topic === `lane/${now?.lane}`;
}

function sequenceRows(tape, journey, everyElection) {
  const rows = [];
  const party = (name) => (name === journey.name ? "own" : name.startsWith("rsu:") ? "rsus" : "vehicles");
  const audience = (topic) => {
    if (inboxOf(topic)) return [party(inboxOf(topic))];
    if (topic.startsWith("lane/")) return ["vehicles"];
    return topic === "rsus" ? ["rsus"] : ["vehicles", "rsus"];
  };
  let firstElection = null;
  for (const message of tape.messagesBetween(journey.from - 1, journey.until + 1)) {
    if (!concerns(journey, message)) continue;
    const { at, sender, topic, kind, detail } = message;
    if (kind.startsWith("LEAD_") && !everyElection && at > (firstElection ??= at) + 0.5) continue;
    const from = party(sender);
    const overItsHead = topic === "rsus" || (topic === "leaders" && standing(journey, at)?.role !== "leader");
    const to = overItsHead && from === "vehicles" ? ["rsus"] : from === "own" ? audience(topic) : ["own"];
    const same = (row) => row.kind === kind && row.detail === detail && row.from === from && at - row.at < 0.25;
    const row = rows.slice(-4).find(same) ?? rows[rows.push({ at, kind, detail, from, to, senders: new Set(), count: 0 }) - 1];
    row.senders.add(sender);
    row.count += 1;
  }
  const states = journey.changes.filter(({ state, role }, index) => {
    const before = journey.changes[index - 1];
    return state !== before?.state || (role === "leader" && before.role !== "leader");
  });
  return [...rows, ...states].sort((one, other) => one.at - other.at);
}

function sequenceRow(row, y) {
  const ownX = PARTIES.own[0];
  if (row.state) {
    const [fill, name, meaning] = VEHICLE_STATES[row.state];
    return [
      svg("rect", { x: ownX - 11, y: y - 11, width: 22, height: 12, rx: 3, fill }),
      svg("text", { x: ownX + 18, y, class: "strong" }, `${name}: ${meaning}${row.state === "granted" && row.role === "leader" ? "; leads its lane" : ""}`),
    ];
  }
  const [fromX, colour] = [PARTIES[row.from][0], messageColour(row.kind)];
  const arrows = row.to.map((party) => {
    const toX = PARTIES[party][0];
    const back = toX > fromX ? -8 : 8;
    return svg("path", { d: `M${fromX} ${y + 5}H${toX}l${back} -3v6l${-back} -3`, stroke: colour, fill: colour });
  });
  const left = Math.min(fromX, ...row.to.map((party) => PARTIES[party][0]));
  const name = [row.kind, row.detail.replace("_", " "), row.count > 1 && `× ${row.count}`].filter(Boolean).join(" ");
  const senders = row.senders.size > 1 ? `${row.senders.size} senders` : shorten([...row.senders][0], 22);
  const text = row.from === "own" ? name : `${name}, from ${senders}`;
  return [
    ...arrows,
    svg("text", { x: left + 14, y, class: "strong" }, text),
    svg("text", { x: PARTIES.rsus[0] + 40, y: y + 6 }, `“${messageMeaning(row.kind, row.detail)}”`),
  ];
}

function drawSequence(tape, journey, seek) {
  const all = sequenceRows(tape, journey, byId("elections").checked);
  // The end of a long wait holds the grant, so it is the middle that goes.
  const half = MAX_SEQUENCE_ROWS / 2;
  const rows = all.length > MAX_SEQUENCE_ROWS ? [...all.slice(0, half), ...all.slice(-half)] : all;
  const height = 40 + rows.length * 24;
  const chart = svg("svg", { viewBox: `0 0 ${CHART_WIDTH} ${height}`, class: "chart" });
  for (const [x, name] of Object.values(PARTIES)) {
    chart.append(
      svg("path", { d: `M${x} 22V${height}`, stroke: "#c9ced4", "stroke-width": 2 }),
      svg("text", { x, y: 14, "text-anchor": "middle", class: "strong" }, name),
    );
  }
  rows.forEach((row, index) => {
    const y = 42 + index * 24;
    const time = svg("text", { x: 80, y: y + 4, "text-anchor": "end" }, `${row.at.toFixed(3)} s`);
    chart.append(Object.assign(svg("g", {}, time, ...sequenceRow(row, y)), { onclick: () => seek(row.at) }));
  });
  byId("sequence").replaceChildren(chart);
  byId("sequence-note").textContent =
    `${journey.id} is on the replay from ${seconds(journey.from)} to ${seconds(journey.until)}. Click a line to see that moment.` +
    (rows.length < all.length ? ` ${all.length - rows.length} lines in the middle are left out.` : "");
}
