// Reads the rows that tape.py writes, and answers what the street looked like at any moment.

const GRANTED = 1, EMERGENCY = 2, HAZARD = 4, BY_LIGHTS = 8;

// The number of rows at or before a time.
function countUntil(rows, at) {
  let low = 0, high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle].at <= at) low = middle + 1;
    else high = middle;
  }
  return low;
}

function readVehicle([name, x, y, angle, length, width, lane, role, flags, id]) {
  const byLights = Boolean(flags & BY_LIGHTS);
  const state = role === "down" || role === "paused" ? "down" : flags & GRANTED ? "granted" : byLights ? "by_lights" : role;
  return {
    name, id: id || name, x: x / 10, y: y / 10, angle, length: length / 10, width: width / 10, lane, role,
    state: state in VEHICLE_STATES ? state : "approaching",
    emergency: Boolean(flags & EMERGENCY), hazard: Boolean(flags & HAZARD), byLights,
  };
}

// A driver has no name on the radio. The one that it gets here has a space, which no box's has.
function readDriver(row) {
  const vehicle = readVehicle(row);
  return { ...vehicle, name: `driver ${vehicle.id}`, state: "driver", byLights: false };
}

const readWalker = ([id, x, y]) => ({ id, x: x / 10, y: y / 10, angle: 0 });

function between(before, after, share) {
  const later = new Map(after.map((one) => [one.id, one]));
  return before.map((one) => {
    const next = later.get(one.id) ?? one;
    const turn = ((next.angle - one.angle + 540) % 360) - 180;
    const [x, y] = [one.x + (next.x - one.x) * share, one.y + (next.y - one.y) * share];
    return { ...one, x, y, angle: one.angle + turn * share };
  });
}

class Tape {
  frames = [];
  messages = [];
  claims = new Map();
  greens = new Map();
  faults = [];
  violations = [];
  offences = [];
  lightsInUse = DATA.has_drivers; // With no driver, they are once a CAV goes by them.

  add(piece) {
    for (const [at, vehicles, walkers, walk, rsus, drivers, lights] of piece.frames) {
      this.frames.push({ at: at / 1000, vehicles, walkers, walk, rsus, drivers, lights });
      this.lightsInUse ||= /[^r]/.test(lights) || vehicles.some((row) => readVehicle(row).byLights);
    }
    for (const [at, sender, topic, kind, detail, about] of piece.messages) {
      this.messages.push({ at: at / 1000, sender, topic, kind, detail, about });
    }
    for (const [at, holder, ticket, from, until, movement, crosswalk] of piece.claims) {
      this.release(at / 1000, holder, ticket);
      const held = this.claims.get(holder) ?? [];
      if (held.some((one) => one.ticket === ticket && one.from === from / 1000)) continue;
      const times = { at: at / 1000, from: from / 1000, until: until / 1000, released: Infinity };
      this.claims.set(holder, [...held, { holder, ticket, movement, crosswalk, ...times }]);
    }
    for (const [at, lane, from, until, yields] of piece.greens) {
      const key = [lane, from, until, yields].join();
      if (!this.greens.has(key)) this.greens.set(key, { at: at / 1000, lane, from: from / 1000, until: until / 1000, yields });
    }
    for (const [at, holder, ticket] of piece.releases) this.release(at / 1000, holder, ticket);
  }

  release(at, holder, ticket) {
    for (const claim of this.claims.get(holder) ?? []) {
      if (claim.ticket < ticket) claim.released = Math.min(claim.released, at);
    }
  }

  forgetBefore(at) {
    this.frames.splice(0, Math.min(countUntil(this.frames, at), this.frames.length - 1));
    this.messages.splice(0, countUntil(this.messages, at));
    for (const [holder, held] of this.claims) {
      const kept = held.filter((claim) => claim.until >= at);
      if (kept.length) this.claims.set(holder, kept);
      else this.claims.delete(holder);
    }
    for (const [key, step] of this.greens) if (step.until < at) this.greens.delete(key);
  }

  sceneAt(at) {
    const index = Math.max(countUntil(this.frames, at + 1e-6) - 1, 0);
    const frame = this.frames[index];
    if (!frame) return null;
    const later = this.frames[index + 1];
    const next = later && later.at - frame.at < 5 ? later : frame;
    const share = next === frame ? 0 : clamp((at - frame.at) / (next.at - frame.at), 0, 1);
    return {
      ...frame,
      at,
      vehicles: between(frame.vehicles.map(readVehicle), next.vehicles.map(readVehicle), share),
      drivers: between(frame.drivers.map(readDriver), next.drivers.map(readDriver), share),
      walkers: between(frame.walkers.map(readWalker), next.walkers.map(readWalker), share),
    };
  }

  messagesBetween(from, until) {
    return this.messages.slice(countUntil(this.messages, from), countUntil(this.messages, until));
  }

  claimsKnownAt(at) {
    return [...this.claims.values()].flat().filter((claim) => claim.at <= at);
  }

  // A green is claimed step by step. Steps that touch are one green.
  greensKnownAt(at, since = -Infinity) {
    const steps = [...this.greens.values()].filter((step) => step.at <= at && step.until >= since);
    const greens = [];
    for (const step of steps.sort((one, other) => one.lane - other.lane || one.from - other.from)) {
      const last = greens.at(-1);
      if (last?.lane === step.lane && step.from <= last.until) {
        last.until = Math.max(last.until, step.until);
        last.steps.push(step);
      } else greens.push({ lane: step.lane, from: step.from, until: step.until, steps: [step] });
    }
    return greens;
  }

  faultsAt(at) {
    const begun = this.faults.filter((fault) => fault.state === "began" || fault.state === "ended");
    return begun.filter((fault) => fault.from_s <= at && at < (fault.until_s ?? Infinity));
  }
}
