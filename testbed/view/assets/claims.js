// The timeline of claims: a row for each approach, with a track for each lane, and one for each crosswalk.

const PAST_S = 25, FUTURE_S = 15;

class ClaimChart {
  #laneTops = [];
  #walkTops = [];
  #rows = [];

  constructor(canvas) {
    this.canvas = canvas;
    let top = 18;
    const addRow = (name, height) => {
      this.#rows.push({ name, top, height });
      top += height + 2;
    };
    APPROACH_NAMES.forEach((name, approach) => {
      const lanes = [...LAYOUT.lanes.keys()].filter((lane) => LAYOUT.lanes[lane].approach === approach);
      const height = Math.max(lanes.length * (DATA.has_drivers ? 8 : 6), 14);
      lanes.forEach((lane, track) => {
        this.#laneTops[lane] = [top + (track * height) / lanes.length, height / lanes.length - 1];
      });
      addRow(name, height);
    });
    for (const name of CROSSWALK_NAMES) {
      this.#walkTops.push([top + 2, 9]);
      addRow(name, 13);
    }
    canvas.style.height = `${top}px`;
  }

  draw(tape, at, chosen = null) {
    const pen = freshContext(this.canvas);
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const left = 10 + Math.max(...this.#rows.map((row) => pen.measureText(shorten(row.name, 28)).width));
    const x = (time) => left + clamp((time - at + PAST_S) / (PAST_S + FUTURE_S), 0, 1) * (width - left);
    for (const row of this.#rows) {
      pen.fillStyle = "#f0f2f5";
      pen.fillRect(left, row.top, width - left, row.height);
      label(pen, shorten(row.name, 28), left - 8, row.top + row.height / 2, MUTED, "right");
    }
    pen.fillStyle = `${ALARM}1c`;
    for (const { state, from_s: from, until_s: until } of tape.faults) {
      if (from > at || (state !== "began" && state !== "ended")) continue;
      pen.fillRect(x(from), 18, x(Math.min(until ?? at, at)) - x(from), height);
    }
    const bars = tape.claimsKnownAt(at).filter((claim) => claim.until >= at - PAST_S).map((claim) => {
      const isWalk = claim.movement === null;
      const [top, thick] = isWalk ? this.#walkTops[claim.crosswalk] : this.#laneTops[LAYOUT.movements[claim.movement].lane];
      const colour = claim.holder === chosen ? INK : isWalk ? WALK : VEHICLE_STATES.granted[0];
      const end = claim.released <= at ? clamp(claim.released, claim.from, claim.until) : claim.until;
      return { ...claim, top, thick, colour, end };
    });
    // What was given back lies under the greens, and what is held lies over them.
    pen.fillStyle = "#c9ced4";
    for (const { until, top, thick, end } of bars) pen.fillRect(x(end), top, x(until) - x(end), thick);
    for (const green of tape.greensKnownAt(at, at - PAST_S)) this.#drawGreen(pen, x, green);
    for (const { from, top, thick, colour, end } of bars) {
      if (end === from) continue;
      pen.fillStyle = colour;
      pen.fillRect(x(from), top, x(end) - x(from), thick);
      pen.fillStyle = "#fff";
      pen.fillRect(x(from) - 1, top, 1, thick);
    }
    for (const offset of [-20, -10, 0, 10]) {
      pen.fillStyle = offset ? "#0002" : INK;
      pen.fillRect(x(at + offset), 16, offset ? 1 : 2, height);
      const text = offset < 0 ? `${-offset} s ago` : offset ? `in ${offset} s` : "now";
      label(pen, text, x(at + offset), 8, offset ? MUTED : INK);
    }
  }

  // Hollow, where a vehicle's claim is solid.
  #drawGreen(pen, x, { lane, from, until, steps }) {
    const [top, thick] = this.#laneTops[lane];
    if (x(until) - x(from) < 1) return;
    const box = [x(from) + 0.5, top + 0.5, x(until) - x(from) - 1, thick - 1];
    Object.assign(pen, { fillStyle: GREEN_BAR.fill, strokeStyle: GREEN_BAR.edge, lineWidth: 1 });
    pen.fillRect(...box);
    pen.strokeRect(...box);
    for (const step of steps.filter((one) => one.yields)) {
      strokeShape(pen, (time) => [x(time), top + thick / 2], [step.from, step.until], GREEN_BAR.edge, 1.5, [1.5, 3]);
    }
  }
}
