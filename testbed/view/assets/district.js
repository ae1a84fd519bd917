// The overview of several junctions, and picking one. It reads the frames that district.py writes.

const STANDING = 1, URGENT = 2, BY_HAND = 4;
const MARKER_PX = 7, DISTRICT_MARGIN_M = 110, FRAME_LASTS_S = 2;
const JUNCTION_STATES = { sound: RSU_STATES.witnessing[0], troubled: "#e07b00", unsafe: ALARM };
const VEHICLE_KEY = [
  [VEHICLE_STATES.follower[0], "moving"],
  [INK, "standing"],
  ...(DATA.has_drivers ? [[DRIVEN, "human driver"]] : []),
];

function readDistrict({ vehicles, junctions }) {
  return {
    vehicles: vehicles.map(([id, x, y, flags]) => ({ id, x, y, angle: 0, flags })),
    junctions: junctions.map(([violations, down, faults]) => ({ violations, down, faults })),
  };
}

// Null for a moment that was left out.
function districtAt(frames, at) {
  const index = Math.max(countUntil(frames, at + 1e-6) - 1, 0);
  const [frame, next] = [frames[index], frames[index + 1]];
  if (!frame || Math.abs(at - frame.at) > FRAME_LASTS_S) return null;
  const now = readDistrict(frame);
  if (!next || next.at - frame.at > FRAME_LASTS_S) return now;
  const share = clamp((at - frame.at) / (next.at - frame.at), 0, 1);
  return { ...now, vehicles: between(now.vehicles, readDistrict(next).vehicles, share) };
}

function troubleText({ violations, down, faults }, layout) {
  const counted = (count, noun) => count && `${count} ${noun}${count > 1 ? "s" : ""}`;
  const rsus = down && `${down} of ${layout.rsus.length} RSUs down`;
  return [counted(violations, "violation"), rsus || counted(faults, "fault")].filter(Boolean).join(", ");
}

function setUpPicker(pick) {
  if (!SEVERAL) return;
  byId("junction").append(...DATA.layouts.map(({ id }, value) => html("option", { value }, shorten(id, 60))));
  Object.assign(byId("junction"), { hidden: false, onchange: ({ target }) => pick(target.selectedIndex) });
}

function showPicked() {
  if (!SEVERAL) return;
  byId("junction").selectedIndex = PICKED;
  for (const node of document.querySelectorAll(".picked")) node.textContent = `at ${shorten(LAYOUT.id, 40)}`;
}

class DistrictMap {
  onChange = () => {};
  spots = []; // Where each junction was last drawn.
  #zoom = 1;
  #ground = document.createElement("canvas");
  #groundKey = "";
  #pointedAt = -1;

  constructor(holder, pick, key = []) {
    this.canvas = html("canvas", { role: "img", "aria-label": "All the junctions from above" });
    const zoom = zoomButtons((factor) => {
      this.#zoom = clamp(this.#zoom * factor, 0.5, 30);
      this.onChange();
    });
    const dot = (fill) => svg("svg", { width: 8, height: 14 }, svg("circle", { cx: 4, cy: 7, r: 3, fill, stroke: MUTED }));
    const legend = html("ul", { class: "legend" }, ...key.map(([fill, words]) => html("li", {}, dot(fill), words)));
    holder.append(this.canvas, zoom, legend);
    holder.hidden = false;
    this.canvas.onpointermove = this.canvas.onpointerleave = (event) => {
      const before = this.#pointedAt;
      this.#pointedAt = event.type === "pointermove" ? this.#nearest(event) : -1;
      this.canvas.style.cursor = this.#pointedAt < 0 ? "" : "pointer";
      if (this.#pointedAt !== before) this.onChange();
    };
    this.canvas.onclick = (event) => this.#nearest(event) >= 0 && pick(this.#nearest(event));
  }

  // With no frame it draws the streets and where the junctions are.
  draw(frame) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const { centre, scale } = this.#fit(width, height);
    const place = ([x, y]) => [width / 2 + (x - centre[0]) * scale, height / 2 - (y - centre[1]) * scale];
    const key = [width, height, scale, centre, devicePixelRatio].join();
    if (key !== this.#groundKey) drawRoads(freshContext(this.#ground, width, height), place, scale, width, height);
    this.#groundKey = key;
    const pen = freshContext(this.canvas);
    pen.drawImage(this.#ground, 0, 0, width, height);
    this.spots = DATA.layouts.map((layout) => place(layout.centre));
    const radii = DATA.layouts.map((layout) => Math.max(layout.radius_m * scale, MARKER_PX));
    const states = DATA.layouts.map((_, index) => frame?.junctions[index]);
    states.forEach((state, index) => {
      const colour = state ? JUNCTION_STATES[state.violations ? "unsafe" : state.down || state.faults ? "troubled" : "sound"] : MUTED;
      disc(pen, this.spots[index], radii[index], `${colour}90`, colour);
      if (index === PICKED) disc(pen, this.spots[index], radii[index] + 4, null, INK);
    });
    for (const { x, y, flags } of frame?.vehicles ?? []) {
      const fill = flags & URGENT ? ALARM : flags & BY_HAND ? DRIVEN : flags & STANDING ? INK : VEHICLE_STATES.follower[0];
      disc(pen, place([x, y]), clamp(scale * 1.5, flags & URGENT ? 3.5 : 2, 6), fill, flags & BY_HAND ? INK : null);
    }
    this.#drawLabels(pen, states, radii, width);
  }

  // The more it is zoomed in, the nearer its middle comes to the picked junction.
  #fit(width, height) {
    const spans = [0, 1].map((axis) => {
      const values = DATA.layouts.flatMap(({ centre, radius_m: radius }) => [centre[axis] - radius, centre[axis] + radius]);
      return [Math.min(...values) - DISTRICT_MARGIN_M, Math.max(...values) + DISTRICT_MARGIN_M];
    });
    const scale = this.#zoom * Math.min(...spans.map(([low, high], axis) => [width, height][axis] / (high - low)));
    const pull = Math.max(1 - 1 / this.#zoom, 0);
    return { scale, centre: spans.map(([low, high], axis) => ((low + high) / 2) * (1 - pull) + LAYOUT.centre[axis] * pull) };
  }

  // Where labels would overlap, the one that matters more is drawn.
  #drawLabels(pen, states, radii, width) {
    const troubles = states.map((state, index) => (state ? troubleText(state, DATA.layouts[index]) : ""));
    const rank = (index) => 4 * (index === this.#pointedAt) + 2 * Boolean(troubles[index]) + (index === PICKED);
    const taken = [];
    for (const index of [...states.keys()].sort((one, other) => rank(other) - rank(one))) {
      const name = shorten(DATA.layouts[index].id, index === this.#pointedAt ? 60 : 18);
      const lines = [name, troubles[index] || states[index]?.note].filter(Boolean);
      const half = Math.max(...lines.map((line) => pen.measureText(line).width)) / 2 + 2;
      const [spotX, spotY] = this.spots[index];
      const [x, top] = [clamp(spotX, half, width - half), spotY + radii[index] + 5];
      const bottom = top + 14 * lines.length;
      const overlaps = (box) => Math.abs(box.x - x) < box.half + half && box.top < bottom && top < box.bottom;
      if (spotX < 0 || spotX > width || taken.some(overlaps)) continue;
      taken.push({ x, half, top, bottom });
      lines.forEach((line, row) => label(pen, line, x, top + 7 + 14 * row, !row ? INK : troubles[index] ? ALARM : MUTED));
    }
  }

  #nearest({ offsetX, offsetY }) {
    const gaps = this.spots.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    return Math.min(...gaps) < 40 ? gaps.indexOf(Math.min(...gaps)) : -1;
  }
}

function drawRoads(pen, place, scale, width, height) {
  const colour = "#bcc3cc";
  Object.assign(pen, { fillStyle: GRASS }).fillRect(0, 0, width, height);
  for (const shape of DATA.streets.areas) {
    trace(pen, place, shape);
    Object.assign(pen, { fillStyle: colour }).fill();
  }
  for (const road of DATA.streets.roads) {
    if (!road.pavement) strokeShape(pen, place, road.shape, colour, Math.max(road.width_m * scale + 0.5, 1.5));
  }
  drawScale(pen, [5000, 2000, 1000, 500, 200, 100, 50, 20].find((metres) => metres * scale <= 120) ?? 10, scale, height);
}
