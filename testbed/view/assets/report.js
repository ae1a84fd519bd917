// The report's page: unpacks the clips, and works the replay.

const LISTED_VIOLATIONS = 5;

const tape = Object.assign(new Tape(), { faults: DATA.faults, violations: DATA.summary.violations, offences: DATA.offences });
const map = new JunctionMap(byId("map"));
const claimChart = new ClaimChart(byId("claims"));
const keptClips = DATA.clips.map(([index]) => index);
let journeys = new Map(), shownAt = 0, playedMs = null;

async function unpack([, text]) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// A moment that was left out gives way to the next one that was kept.
function show(at) {
  const clip = keptClips.find((index) => (index + 1) * DATA.clip_s > at) ?? keptClips.at(-1);
  shownAt = clamp(Math.max(at, clip * DATA.clip_s), 0, RUN_S);
  const radio = DATA.radio.findLast(([since]) => since <= shownAt)?.[1] ?? DATA.summary.radio;
  map.draw(tape, tape.sceneAt(shownAt), (DATA.world_latency_ms + radio.latency_ms) / 1000);
  claimChart.draw(tape, shownAt, map.chosen);
  byId("scrubber").value = shownAt;
  byId("clock").textContent = seconds(shownAt);
}

function seek(at) {
  setPlaying(false);
  show(at);
  byId("replay").scrollIntoView();
}

function setPlaying(playing) {
  playedMs = playing ? performance.now() : null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (playing) requestAnimationFrame(play);
}

function play() {
  if (playedMs === null) return;
  show(shownAt + (Math.min(performance.now() - playedMs, 200) / 1000) * byId("speed").value);
  setPlaying(shownAt < RUN_S);
}

function choose(name) {
  if (!journeys.has(name)) return; // a driver, who sends and hears nothing
  map.chosen = name;
  byId("vehicle").selectedIndex = [...journeys.keys()].indexOf(name);
  drawSequence(tape, journeys.get(name), seek);
  show(shownAt);
}

function listViolations() {
  for (const violation of tape.violations.slice(0, LISTED_VIOLATIONS)) {
    const at = violation.at_s;
    const button = Object.assign(html("button", {}, `Replay ${seconds(at)}`), { onclick: () => seek(at) });
    byId("violations").append(html("li", {}, button, ` ${violationText(violation)}`));
  }
  if (tape.violations.length > LISTED_VIOLATIONS) {
    byId("violations").append(html("li", {}, "The later ones are on the timeline of faults, and in summary.json."));
  }
}

function setUpPlayer() {
  const percent = (time) => `${(100 * time) / RUN_S}%`;
  const mark = (at, width, fill) => svg("rect", { x: percent(at), width, height: 5, fill });
  const kept = keptClips.map((index) => mark(index * DATA.clip_s, percent(DATA.clip_s), "#9db8d3"));
  const violations = tape.violations.map((one) => mark(one.at_s, 2, ALARM));
  const offences = tape.offences.map((one) => mark(one.at_s, 2, OFFENCE));
  byId("kept").append(svg("svg", { width: "100%", height: 5, "shape-rendering": "crispEdges" }, ...kept, ...offences, ...violations));
  for (const button of document.querySelectorAll("#offences button")) button.onclick = () => seek(Number(button.dataset.at));
  Object.assign(byId("scrubber"), { max: RUN_S, disabled: false, oninput: ({ target }) => show(Number(target.value)) });
  byId("play").disabled = false;
  byId("play").onclick = () => {
    if (shownAt >= RUN_S) show(0);
    setPlaying(playedMs === null);
  };
  map.onChange = window.onresize = () => show(shownAt);
}

// It opens on the first violation, or else on the busiest moment.
function openReplay() {
  const [violation] = tape.violations;
  const load = (frame) => frame.vehicles.length + frame.drivers.length;
  const busiest = tape.frames.reduce((best, frame) => (load(frame) > load(best) ? frame : best), tape.frames[0]);
  show(violation?.at_s ?? busiest?.at ?? 0);
  journeys = journeysOn(tape);
  const all = [...journeys.values()];
  if (!all.length) return byId("sequence-note").append(`No ${DATA.has_drivers ? "CAV" : "vehicle"} came to the junction.`);
  const text = ({ id, from, emergency }) => `${shorten(id, 60)} (at ${Math.floor(from)} s${emergency ? ", emergency" : ""})`;
  for (const journey of all) byId("vehicle").append(html("option", {}, text(journey)));
  byId("vehicle").onchange = ({ target }) => {
    const { name, changes, from } = all[target.selectedIndex];
    shownAt = changes.find((change) => change.state === "granted")?.at ?? from;
    choose(name);
  };
  byId("elections").onchange = () => choose(map.chosen);
  map.onPick = choose;
  const present = all.find((one) => (violation ? violation.who.includes(one.id) : one.until > shownAt + 2));
  choose((present ?? all[0]).name);
}

listViolations();
drawQueues(seek);
drawMessageCounts();
drawFaults(seek);
Promise.all(DATA.clips.map(unpack)).then((pieces) => {
  pieces.forEach((piece) => tape.add(piece));
  drawLegend(byId("legend"), tape.lightsInUse);
  openReplay();
  setUpPlayer();
  show(shownAt);
});
