// The junction from above, at one moment of a tape.

const FLIGHT_S = 0.5; // Real messages take milliseconds, too little to see.
const MAX_FLYING = 150;
const OFFENCE_SHOWN_S = 4;

class JunctionMap {
  chosen = null;
  onChange = () => {};
  onPick = () => {};
  #zoom = 1;
  #ground = document.createElement("canvas");
  #groundKey = "";
  #pointer = null;
  #pointedAt = null;

  constructor(holder) {
    this.canvas = html("canvas", { role: "img", "aria-label": "The junction from above" });
    const zoom = zoomButtons((factor) => {
      this.#zoom = clamp(this.#zoom * factor, 0.2, 4);
      this.onChange();
    });
    this.banner = html("ul", { class: "banner" });
    holder.append(this.canvas, zoom, this.banner);
    this.canvas.onpointermove = this.canvas.onpointerleave = (event) => {
      this.#pointer = event.type === "pointermove" ? [event.offsetX, event.offsetY] : null;
      this.onChange();
    };
    this.canvas.onclick = () => this.#pointedAt && this.onPick(this.#pointedAt);
  }

  draw(tape, scene, latencyS) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const scale = (this.#zoom * Math.min(width, height)) / (2 * (LAYOUT.radius_m + 26));
    const [centreX, centreY] = LAYOUT.centre;
    const place = ([x, y]) => [width / 2 + (x - centreX) * scale, height / 2 - (y - centreY) * scale];
    const key = [PICKED, width, height, scale, devicePixelRatio].join();
    if (key !== this.#groundKey) drawStreets(freshContext(this.#ground, width, height), place, scale, width, height);
    this.#groundKey = key;
    const pen = freshContext(this.canvas);
    pen.drawImage(this.#ground, 0, 0, width, height);
    if (!scene) return this.banner.replaceChildren();
    const faults = tape.faultsAt(scene.at);
    const view = { pen, place, scale, width, height, scene, cuts: cutsIn(scene, faults) };
    const within = (seconds) => (one) => scene.at >= one.at_s - 0.5 && scene.at < one.at_s + seconds;
    const [violations, offences] = [tape.violations.filter(within(2)), tape.offences.filter(within(OFFENCE_SHOWN_S))];
    const culprits = new Set([...violations.flatMap((one) => one.who), ...offences.map((one) => one.driver)]);
    const traffic = [...scene.vehicles, ...scene.drivers];
    drawClaimedSpace(view, tape);
    const spots = new Map(LAYOUT.rsus.map((rsu) => [rsu.id, place(rsu.at)]));
    for (const vehicle of traffic) spots.set(vehicle.name, place(middleOf(vehicle)));
    const flightS = Math.max(FLIGHT_S, latencyS);
    for (const message of tape.messagesBetween(scene.at - flightS, scene.at).slice(-MAX_FLYING)) {
      drawMessage(view, spots, message, (scene.at - message.at) / flightS);
    }
    for (const vehicle of traffic) drawVehicle(view, vehicle);
    drawHeads(view, culprits);
    LAYOUT.rsus.forEach((rsu, index) => drawRsu(view, rsu, scene.rsus[index]));
    for (const walker of scene.walkers) disc(pen, place([walker.x, walker.y]), Math.max(scale * 0.4, 5), WALK, "#fff");
    const liars = new Set(faults.filter((one) => one.kind === "lie").flatMap((one) => one.victims));
    this.#drawLabels(view, traffic, spots, culprits, liars);
    const lines = [
      ...violations.map((one) => html("li", {}, `Violation: ${violationText(one)}`)),
      ...offences.map((one) => html("li", { class: "offence" }, `Offence: ${offenceText(one)}`)),
      ...faults.map((one) => html("li", {}, `Fault: ${faultText(one)}`)),
    ];
    this.banner.replaceChildren(...lines.slice(0, 4));
  }

  #drawLabels({ pen, place, scale, width, height, scene, cuts }, traffic, spots, culprits, liars) {
    const gap = (vehicle) => Math.hypot(...spots.get(vehicle.name).map((value, axis) => value - this.#pointer[axis]));
    const near = this.#pointer ? traffic.filter((one) => gap(one) < 8 + (one.length * scale) / 2) : [];
    this.#pointedAt = near.sort((one, other) => gap(one) - gap(other))[0]?.name ?? null;
    for (const vehicle of traffic) {
      const [x, y] = spots.get(vehicle.name);
      const picked = vehicle.name === this.chosen || vehicle.name === this.#pointedAt;
      const guilty = culprits.has(vehicle.id) || culprits.has(vehicle.name);
      const radius = (vehicle.length * scale) / 2 + 5;
      if (picked || guilty) disc(pen, [x, y], radius, null, guilty ? ALARM : INK);
      const news = [
        picked && `${shorten(vehicle.id, 40)}: ${VEHICLE_STATES[vehicle.state][1].toLowerCase()}`,
        vehicle.emergency && "emergency",
        vehicle.state === "down" && !picked && "computer down",
        vehicle.state === "down" && vehicle.byLights && "goes by the lights",
        vehicle.hazard && "hazard lights",
        liars.has(vehicle.name) && "its key lies",
      ].filter(Boolean).join(", ");
      const inSight = x > 0 && x < width && y > 0 && y < height;
      if (inSight && cuts.some((cut) => cut.names.has(vehicle.name))) label(pen, "✕", x + 9, y + 9, ALARM);
      if (!news || !(inSight || vehicle.emergency)) continue;
      const text = inSight ? news : `${news}, ${Math.round(Math.hypot(x - width / 2, y - height / 2) / scale)} m out`;
      const half = pen.measureText(text).width / 2 + 6;
      // Beside the lane, where it hides neither this vehicle nor its queue.
      const upright = Math.abs(Math.cos((vehicle.angle * Math.PI) / 180)) > 0.7;
      const [left, top] = upright ? [x + (x < width / 2 ? -1 : 1) * (half + 6), y] : [x, y + (y < height / 2 ? -16 : 16)];
      label(pen, text, clamp(left, half, width - half), clamp(top, 12, height - 12), picked ? INK : ALARM);
    }
    for (const walker of scene.walkers) {
      if (culprits.has(walker.id)) disc(pen, place([walker.x, walker.y]), 10, null, ALARM);
    }
  }
}

function disc(pen, [x, y], radius, fill, outline) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (fill) Object.assign(pen, { fillStyle: fill }).fill();
  if (outline) Object.assign(pen, { strokeStyle: outline, lineWidth: 1.5 }).stroke();
}

// Who is cut off by each blackout or partition. Those inside a partition still hear each other.
function cutsIn(scene, faults) {
  return faults.filter(({ kind }) => kind === "blackout" || kind === "partition").map(({ kind, targets, victims }) => {
    const edge = ({ lane }) => LAYOUT.approaches[LAYOUT.lanes[lane]?.approach]?.edge;
    const meant = (vehicle) => ["all", "cav:*", `edge:${edge(vehicle)}`].some((target) => targets.includes(target));
    const names = new Set([...victims, ...scene.vehicles.filter(meant).map((vehicle) => vehicle.name)]);
    return { names, parts: (one, other) => (kind === "blackout" ? names.has(one) || names.has(other) : names.has(one) !== names.has(other)) };
  });
}

function drawClaimedSpace({ pen, place, scale, scene }, tape) {
  for (const claim of tape.claimsKnownAt(scene.at)) {
    if (scene.at > Math.min(claim.until, claim.released) || scene.at < claim.from) continue;
    if (claim.movement !== null) {
      strokeShape(pen, place, LAYOUT.movements[claim.movement].shape, `${VEHICLE_STATES.granted[0]}38`, 2 * scale);
    } else {
      const walk = LAYOUT.crosswalks[claim.crosswalk];
      strokeShape(pen, place, walk.shape, WALK + (scene.walk[claim.crosswalk] ? "70" : "38"), walk.width_m * scale);
    }
  }
}

function middleOf({ x, y, angle, length }) {
  const heading = (angle * Math.PI) / 180;
  return [x - (Math.sin(heading) * length) / 2, y - (Math.cos(heading) * length) / 2];
}

function drawVehicle({ pen, place, scale }, vehicle) {
  const [x, y] = place([vehicle.x, vehicle.y]);
  const [length, width, angle] = [vehicle.length * scale, vehicle.width * scale, (vehicle.angle * Math.PI) / 180];
  const colour = VEHICLE_STATES[vehicle.state][0];
  pen.save();
  pen.translate(x, y);
  pen.rotate(angle);
  pen.beginPath();
  pen.roundRect(-width / 2, 0, width, length, [width / 2.5, width / 2.5, 1, 1]);
  Object.assign(pen, { fillStyle: vehicle.emergency ? ALARM : colour }).fill();
  const driven = vehicle.state === "driver";
  // Half like a driver, since it behaves as one.
  if (vehicle.byLights) Object.assign(pen, { fillStyle: DRIVEN }).fillRect(-width / 2, length / 2, width, length / 2);
  const outline = driven || vehicle.byLights ? { strokeStyle: INK, lineWidth: 1.5 } : { strokeStyle: "#0007", lineWidth: 1 };
  Object.assign(pen, vehicle.hazard ? { strokeStyle: "#ff7a00", lineWidth: 3 } : outline);
  pen.stroke();
  pen.fillStyle = driven ? `${INK}70` : "#fffa";
  pen.fillRect(-width * 0.35, Math.min(scale, length / 4), width * 0.7, scale * 0.5);
  if (vehicle.emergency) disc(pen, [0, length * 0.6], width * 0.33, colour, "#fff");
  if (driven) disc(pen, [0, length * 0.6], width * (vehicle.emergency ? 0.16 : 0.26), INK);
  pen.restore();
}

function drawRsu({ pen, place, width, height, cuts }, rsu, state) {
  const [x, y] = place(rsu.at);
  const [colour, words] = RSU_STATES[state] ?? [MUTED, "starting"];
  const cutOff = cuts.some((cut) => cut.names.has(rsu.id));
  trace(pen, (point) => point, [[x, y - 9], [x + 9, y], [x, y + 9], [x - 9, y], [x, y - 9]]);
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 1.5 }).fill();
  pen.stroke();
  const trouble = state !== "witnessing" ? words : cutOff ? "cut off" : "";
  const [right, below] = [x > width / 2, y > height / 2];
  const text = trouble ? `${rsu.id} ${trouble}` : rsu.id;
  label(pen, text, x + (right ? 9 : -9), y + (below ? 11 : -11), trouble ? ALARM : MUTED, right ? "left" : "right");
}

function addressees({ topic, kind, about }, scene) {
  const names = (test) => scene.vehicles.filter(test).map((vehicle) => vehicle.name);
  const rsus = LAYOUT.rsus.map((rsu) => rsu.id);
  if (inboxOf(topic)) return [inboxOf(topic)];
  if (topic === "rsus") return rsus;
  if (topic === "heads") return LAYOUT.wired_rsus;
  if (topic === "leaders") return [...rsus, ...names((vehicle) => vehicle.role === "leader")];
  if (topic === "all" || kind === "DATA_ACK") return about;
  return names((vehicle) => topic === `lane/${vehicle.lane}`);
}

function drawMessage({ pen, scene, cuts }, spots, message, share) {
  const from = spots.get(message.sender);
  if (!from) return;
  const colour = messageColour(message.kind);
  if (message.topic === "all") {
    pen.globalAlpha = 1 - share;
    disc(pen, from, 8 + 45 * share, null, colour);
    pen.globalAlpha = 1;
  }
  for (const name of addressees(message, scene)) {
    const to = spots.get(name);
    if (!to || name === message.sender) continue;
    if (share > 0.25 && cuts.some((cut) => cut.parts(message.sender, name))) continue;
    const along = (part) => from.map((value, axis) => value + (to[axis] - value) * part);
    strokeShape(pen, along, [Math.max(share - 0.15, 0), share], `${colour}50`, 1);
    disc(pen, along(share), 2, colour);
  }
}
