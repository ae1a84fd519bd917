// The report's page: unpacks the clips, and works the replay.

const LISTED_VIOLATIONS = 5;

const map = new JunctionMap(byId("map"));
const overview = SEVERAL ? new DistrictMap(byId("overview"), pick) : null;
const district = SEVERAL ? new DistrictMap(byId("district"), (index) => pick(index, shownAt), VEHICLE_KEY) : null;
const districtFrames = [];
let tape, claimChart, keptClips, journeys, shownAt = 0, playedMs = null;

// Without `at`, the replay opens on the junction's first violation, or else on its busiest moment.
async function pick(index, at = null) {
  const reel = DATA.reels[index];
  setPicked(index);
  showPicked();
  for (const part of document.querySelectorAll("[data-junction]")) part.hidden = Number(part.dataset.junction) !== index;
  for (const button of document.querySelectorAll("[data-pick]")) button.ariaPressed = Number(button.dataset.pick) === index;
  const own = (tape = Object.assign(new Tape(), { faults: reel.faults, violations: reel.violations, offences: reel.offences }));
  [claimChart, keptClips] = [new ClaimChart(byId("claims")), reel.clips.map(([number]) => number)];
  [journeys, map.chosen] = [new Map(), null];
  setPlaying(false);
  byId("play").disabled = true;
  drawOverview();
  drawQueues(seek);
  drawMessageCounts();
  drawFaults(seek);
  const pieces = await Promise.all(reel.clips.map(unpack));
  if (tape !== own) return; // another was picked meanwhile
  pieces.forEach((piece) => tape.add(piece));
  drawLegend(byId("legend"), tape.lightsInUse);
  openReplay(at);
  setUpPlayer();
  show(shownAt);
}

function drawOverview() {
  const note = (delay) => (delay === null ? "no vehicle" : `delay ${seconds(delay)}`);
  const junctions = DATA.reels.map((reel) => ({
    violations: reel.violation_count,
    down: 0,
    faults: reel.faults.filter((fault) => fault.state !== "missed").length,
    note: note(reel.mean_delay_s),
  }));
  overview?.draw({ vehicles: [], junctions });
}

async function unpack([, text]) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// A moment that was left out gives way to the next one that was kept.
function show(at) {
  const clip = keptClips.find((index) => (index + 1) * DATA.clip_s > at) ?? keptClips.at(-1);
  shownAt = clamp(Math.max(at, clip * DATA.clip_s), 0, RUN_S);
  const radio = DATA.reels[PICKED].radio.findLast(([since]) => since <= shownAt)?.[1] ?? DATA.summary.radio;
  map.draw(tape, tape.sceneAt(shownAt), (DATA.world_latency_ms + radio.latency_ms) / 1000);
  claimChart.draw(tape, shownAt, map.chosen);
  district?.draw(districtAt(districtFrames, shownAt));
  byId("scrubber").value = shownAt;
  byId("clock").textContent = seconds(shownAt);
}

function seek(at) {
  setPlaying(false);
  show(at);
  byId("replay").scrollIntoView();
}

async function seekAt(index, at) {
  if (index !== PICKED) await pick(index, at);
  seek(at);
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
  const all = DATA.reels.flatMap((reel, index) => reel.violations.map((one) => [one, index]));
  for (const [violation, index] of all.sort(([one], [other]) => one.at_s - other.at_s).slice(0, LISTED_VIOLATIONS)) {
    const [at, layout] = [violation.at_s, DATA.layouts[index]];
    const button = Object.assign(html("button", {}, `Replay ${seconds(at)}`), { onclick: () => seekAt(index, at) });
    byId("violations").append(html("li", {}, button, ` ${SEVERAL ? `Junction ${layout.id}: ` : ""}${violationText(violation, layout)}`));
  }
  if (all.length > LISTED_VIOLATIONS) {
    byId("violations").append(html("li", {}, "The later ones are on the timeline of faults, and in summary.json."));
  }
}

function setUpPlayer() {
  const percent = (time) => `${(100 * time) / RUN_S}%`;
  const mark = (at, width, fill) => svg("rect", { x: percent(at), width, height: 5, fill });
  const kept = keptClips.map((index) => mark(index * DATA.clip_s, percent(DATA.clip_s), "#9db8d3"));
  const violations = tape.violations.map((one) => mark(one.at_s, 2, ALARM));
  const offences = tape.offences.map((one) => mark(one.at_s, 2, OFFENCE));
  byId("kept").replaceChildren(svg("svg", { width: "100%", height: 5, "shape-rendering": "crispEdges" }, ...kept, ...offences, ...violations));
  Object.assign(byId("scrubber"), { max: RUN_S, disabled: false, oninput: ({ target }) => show(Number(target.value)) });
  byId("play").disabled = false;
  byId("play").onclick = () => {
    if (shownAt >= RUN_S) show(0);
    setPlaying(playedMs === null);
  };
}

function openReplay(at) {
  const violation = tape.violations.find((one) => at === null || one.at_s === at);
  const load = (frame) => frame.vehicles.length + frame.drivers.length;
  const busiest = tape.frames.reduce((best, frame) => (load(frame) > load(best) ? frame : best), tape.frames[0]);
  show(at ?? violation?.at_s ?? busiest?.at ?? 0);
  journeys = journeysOn(tape);
  const all = [...journeys.values()];
  for (const id of ["vehicle", "sequence", "sequence-note"]) byId(id).replaceChildren();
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

for (const button of document.querySelectorAll("#offences button")) {
  button.onclick = () => seekAt(Number(button.dataset.where), Number(button.dataset.at));
}
for (const button of document.querySelectorAll("[data-pick]")) button.onclick = () => pick(Number(button.dataset.pick));
map.onChange = () => show(shownAt);
window.onresize = () => [drawOverview(), show(shownAt)];
if (SEVERAL) [overview.onChange, district.onChange] = [drawOverview, map.onChange];
listViolations();
setUpPicker(pick);
pick(DATA.opening);
Promise.all(DATA.district.map(unpack)).then((pieces) => {
  for (const frames of pieces) districtFrames.push(...frames);
  if (SEVERAL) show(shownAt);
});
