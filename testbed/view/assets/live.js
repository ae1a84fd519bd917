// The live page: asks for news, draws a little behind the newest, and sends the person's orders.

const ASK_EVERY_MS = 100, ASK_AGAIN_MS = 1000, CATCH_UP_MS = 200, DRAW_EVERY_MS = 30;
const CLASS_NAMES = { vehicle: "Vehicles", driver: "Human drivers", cav: "CAVs", emergency: "Emergency", vru: "People (at the kerb)" };
const HEADERS = { "X-Token": DATA.token };

const map = new JunctionMap(byId("map"));
const district = SEVERAL ? new DistrictMap(byId("district"), pick, VEHICLE_KEY) : null;
let tape, claimChart, lastPiece, shownAt, shownEvents;
let current = null, drawnMs = 0, stale = true;

function pick(index) {
  setPicked(index);
  showPicked();
  [tape, claimChart] = [new Tape(), new ClaimChart(byId("claims"))];
  [lastPiece, shownAt, shownEvents, map.chosen, stale] = [0, null, "", null, true];
  for (const id of ["events", "health", "refusal"]) byId(id).replaceChildren();
  explain();
  setUpControls();
}

async function ask() {
  let waitMs = ASK_AGAIN_MS;
  try {
    const askedFor = tape;
    const reply = await fetch(`news?after=${lastPiece}&junction=${PICKED}`, { headers: HEADERS });
    if (reply.status === 403) return location.reload(); // another run has this port now
    const news = await reply.json();
    if (tape === askedFor) takeIn(news); // or another junction was picked meanwhile
    if (!current?.verdict) waitMs = ASK_EVERY_MS;
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    if (!current?.verdict) showVerdict("Out of touch: the run has ended or is unreachable", "interrupted", false);
  }
  setTimeout(ask, waitMs);
}

function takeIn(news) {
  lastPiece = news.last;
  const lightsWereInUse = tape.lightsInUse;
  news.pieces.forEach((piece) => tape.add(piece));
  if (tape.lightsInUse !== lightsWereInUse) explain();
  if (!news.status) return;
  current = news.status;
  Object.assign(tape, { faults: current.faults, violations: current.violations, offences: current.offences });
  tape.forgetBefore((tape.frames.at(-1)?.at ?? 0) - PAST_S - 5);
  const count = current.violation_count;
  const [alert] = current.alerts;
  byId("alerts").replaceChildren(...current.alerts.map(([label, text]) => html("li", {}, `${label.toUpperCase()}: ${text}`)));
  if (current.verdict) showVerdict(`Run ended: ${current.verdict}`, current.verdict, false);
  else if (alert && !count) showVerdict(`No violation, but see the ${alert[0]}`, "contact", true);
  else showVerdict(count ? `Violations: ${count}` : "Safe so far", count ? "unsafe" : "safe", true);
  showFigures();
  showEvents();
  stale = true;
}

function explain() {
  drawLegend(byId("legend"), tape.lightsInUse);
  byId("on-heads").hidden = !tape.lightsInUse;
}

function showVerdict(text, kind, running) {
  if (byId("verdict").textContent !== text) byId("verdict").textContent = text;
  byId("verdict").className = `pill ${kind}`;
  byId("controls").disabled = !running;
}

function showFigures() {
  const rows = Object.entries(current.delays).map(([name, { count, mean_s, max_s }]) => {
    const cells = [count, ...[mean_s, max_s].map((time) => (count ? seconds(time) : "–"))];
    return html("tr", {}, html("th", {}, CLASS_NAMES[name]), ...cells.map((cell) => html("td", {}, cell)));
  });
  byId("delays").tBodies[0].replaceChildren(...rows);
  if (!tape.frames.length) return;
  const working = tape.frames.at(-1).rsus.filter((state) => state === "witnessing").length;
  const enough = working >= LAYOUT.majority;
  byId("health").className = enough ? "muted" : "alarm";
  byId("health").textContent =
    `${working} of ${LAYOUT.rsus.length} RSUs work; ${LAYOUT.majority} must agree. ` +
    (enough ? `${current.sent}\u00a0messages so far.` : "So no new claim can be made.");
  const radio = { latency: current.radio.latency_ms, loss: Math.round(current.radio.loss * 100) };
  for (const [name, value] of Object.entries(radio)) {
    if (document.activeElement === byId(name)) continue;
    byId(name).value = value;
    showSlider(name, value);
  }
}

function showSlider(name, value) {
  byId(`${name}-shown`).textContent = name === "loss" ? `${value}%` : `${value} ms`;
}

function showEvents() {
  const outcomes = { waiting: " waits for a target", missed: " found no target" };
  const events = [
    ...current.notices,
    ...current.faults.map((fault) => [fault.from_s, `Fault: ${faultText(fault)}${outcomes[fault.state] ?? ""}`]),
    ...current.faults.filter((fault) => fault.state === "ended").map((fault) => [fault.until_s, `Healed: ${faultText(fault)}`]),
    ...current.violations.map((one) => [one.at_s, `Violation: ${violationText(one)}`]),
    ...current.offences.map((one) => [one.at_s, `Offence: ${offenceText(one)}`]),
  ].sort((one, other) => other[0] - one[0]);
  if (shownEvents === (shownEvents = JSON.stringify(events))) return;
  const items = events.map(([at, text]) => html("li", {}, html("time", {}, `${Math.floor(at)} s`), html("span", {}, text)));
  byId("events").replaceChildren(...(items.length ? items : [html("li", { class: "muted" }, "Only traffic, so far.")]));
}

function draw(nowMs) {
  requestAnimationFrame(draw);
  if (nowMs < drawnMs + DRAW_EVERY_MS) return;
  const newest = tape.frames.at(-1)?.at;
  if (newest !== undefined) {
    const behind = newest - (shownAt ?? newest);
    stale ||= behind > 0.001;
    shownAt = behind > PAST_S ? newest : newest - behind * Math.exp((drawnMs - nowMs) / CATCH_UP_MS);
  }
  drawnMs = nowMs;
  if (!stale) return;
  stale = false;
  map.draw(tape, tape.sceneAt(shownAt), (DATA.world_latency_ms + (current?.radio.latency_ms ?? 0)) / 1000);
  claimChart.draw(tape, shownAt ?? 0);
  district?.draw(current?.district && readDistrict(current.district));
  byId("clock").textContent = seconds(shownAt ?? current?.district?.at ?? 0);
}

async function order(body) {
  try {
    const reply = await fetch("order", { method: "POST", headers: HEADERS, body: JSON.stringify({ ...body, junction: PICKED }) });
    byId("refusal").textContent = await reply.text();
  } catch {
    byId("refusal").textContent = "The run did not answer.";
  }
}

function setUpControls() {
  const numbered = (names) => names.map((name, index) => [index, name]);
  const choices = {
    ambulance: numbered(APPROACH_NAMES),
    cross: numbered(CROSSWALK_NAMES),
    kill_rsu: [...numbered(LAYOUT.rsus.map((rsu) => rsu.id)), ["minority", "all that can be spared"], ["majority", "a majority"]],
    lie: [["car", "a car's"], ["rsu", "an RSU's"]],
    cut: [["all", "for everyone"], ["split", "in two"], ...numbered(APPROACH_NAMES.map((name) => `for those ${name}`))],
  };
  const lasting = () => ({ for_s: Number(byId("for").value) });
  for (const [name, options] of Object.entries(choices)) {
    const select = byId(`${name}-which`);
    select.replaceChildren(...options.map(([value, text]) => html("option", { value }, text)));
    if (!options.length) select.append(html("option", {}, "no crosswalk here"));
    byId(name).disabled = select.disabled = !options.length;
    const isFault = byId(name).classList.contains("harm");
    byId(name).onclick = () => order({ do: name, which: options[select.selectedIndex][0], ...(isFault && lasting()) });
  }
  byId("kill_leader").onclick = () => order({ do: "kill_leader", ...lasting() });
  byId("latency").onchange = ({ target }) => order({ do: "radio", latency_ms: Number(target.value) });
  byId("loss").onchange = ({ target }) => order({ do: "radio", loss: target.value / 100 });
  for (const name of ["latency", "loss"]) byId(name).oninput = ({ target }) => showSlider(name, target.value);
}

byId("name").textContent = SEVERAL ? `${DATA.layouts.length} junctions` : `Junction ${DATA.layouts[0].id}`;
byId("delay-scope").hidden = !SEVERAL;
byId("mode").textContent = `UICP · policy ${DATA.policy} · world ${DATA.world} · ${DATA.virtual ? "virtual time" : "real processes"}`;
map.onChange = window.onresize = () => (stale = true);
map.onPick = (name) => (map.chosen = map.chosen === name ? null : name);
if (district) district.onChange = map.onChange;
setUpPicker(pick);
pick(0);
requestAnimationFrame(draw);
ask();
