// The report's charts of the whole run. Queues and faults share one time axis.

const CHART_WIDTH = 960, CHART_LEFT = 200, CHART_RIGHT = 20;
const RUN_S = Math.max(DATA.summary.simulated_s, 0.1);
const timeX = (at) => CHART_LEFT + (Math.min(at, RUN_S) / RUN_S) * (CHART_WIDTH - CHART_LEFT - CHART_RIGHT);
const rowName = (y, text) =>
  svg("text", { x: CHART_LEFT - 10, y, "text-anchor": "end" }, shorten(text, 30), svg("title", {}, text));

function timeChart(height, parts, seek) {
  const power = 10 ** Math.floor(Math.log10(Math.max(RUN_S / 10, 1)));
  const step = [1, 2, 5, 10].map((times) => times * power).find((one) => RUN_S / one <= 10);
  const chart = svg("svg", { viewBox: `0 0 ${CHART_WIDTH} ${height + 22}`, class: "chart" });
  for (let at = 0; at <= RUN_S; at += step) {
    chart.append(
      svg("path", { d: `M${timeX(at)} 0v${height + 4}`, stroke: "#e3e6ea" }),
      svg("text", { x: timeX(at), y: height + 18, "text-anchor": "middle" }, `${at} s`),
    );
  }
  chart.append(...parts);
  chart.onclick = (event) => {
    const x = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse()).x;
    if (x >= CHART_LEFT) seek(((x - CHART_LEFT) / (timeX(RUN_S) - CHART_LEFT)) * RUN_S);
  };
  return chart;
}

function drawQueues(seek) {
  const { interval_s: interval, points } = DATA.reels[PICKED].queues;
  const names = [...APPROACH_NAMES, ...(CROSSWALK_NAMES.length ? ["people at the kerbs"] : [])];
  const top = Math.max(1, ...points.flat());
  const parts = names.flatMap((name, column) => {
    const base = (column + 1) * 44;
    const steps = points.map((point, index) => `V${base - (point[column] / top) * 38}H${timeX((index + 1) * interval)}`);
    const fill = column < APPROACH_NAMES.length ? VEHICLE_STATES.follower[0] : WALK;
    return [
      rowName(base - 18, name),
      rowName(base - 4, `at most ${Math.max(0, ...points.map((point) => point[column]))}`),
      svg("path", { d: `M${CHART_LEFT} ${base}${steps.join("")}V${base}z`, fill, stroke: fill, "stroke-width": 0.5 }),
    ];
  });
  byId("queues").replaceChildren(timeChart(names.length * 44, parts, seek));
  byId("queue-note").textContent = `how many stood waiting (the most in each ${interval} s)`;
}

function drawMessageCounts() {
  const { sent, largest_bytes: largest } = DATA.reels[PICKED];
  byId("messages").replaceChildren();
  const counts = Object.entries(sent).sort((one, other) => other[1] - one[1]);
  for (const [kind, count] of counts) {
    const bar = svg("rect", { width: `${(100 * count) / counts[0][1]}%`, height: 10, fill: messageColour(kind) });
    const cells = [messageMeaning(kind), count, svg("svg", { width: "100%", height: 10 }, bar)];
    byId("messages").append(html("tr", {}, html("th", {}, kind), ...cells.map((cell) => html("td", {}, cell))));
  }
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  byId("message-note").textContent = `${total} sent, the largest of ${largest} bytes`;
  const drops = Object.entries(DATA.summary.messages.dropped).map(([cause, count]) => `${count} ${cause}`);
  byId("dropped").textContent = `Packets that receivers threw away${SEVERAL ? ", at all junctions" : ""}: ${drops.join(", ") || "none"}.`;
}

function drawFaults(seek) {
  const rows = new Map(), reel = DATA.reels[PICKED];
  const add = (name, from, until, fill, title) => rows.set(name, [...(rows.get(name) ?? []), { from, until, fill, title }]);
  for (const one of reel.violations) add("violations", one.at_s, one.at_s, ALARM, violationText(one));
  for (const one of reel.offences) add("drivers' offences", one.at_s, one.at_s, OFFENCE, offenceText(one));
  for (const fault of reel.faults) {
    const name = faultText(reel.faults.length > 25 ? { ...fault, targets: [], victims: ["various"] } : fault);
    if (fault.state === "missed") add(`missed: ${name}`, fault.from_s, fault.from_s, MUTED, "No target turned up");
    else add(name, fault.from_s, fault.until_s ?? RUN_S, "#e07b00", faultText(fault));
  }
  reel.radio.forEach(([at, { latency_ms: latency, loss }], index) => {
    const until = latency || loss ? (reel.radio[index + 1]?.[0] ?? RUN_S) : at;
    add("radio set from the live view", at, until, "#e07b00", `${latency} ms, ${Math.round(loss * 100)}% loss`);
  });
  if (!rows.size) return byId("faults").replaceChildren(html("p", {}, "No fault was injected."));
  const parts = [...rows].flatMap(([name, spans], row) => [
    rowName(row * 22 + 15, name),
    ...spans.map(({ from, until, fill, title }) => {
      const box = { x: timeX(from), y: row * 22 + 4, width: Math.max(timeX(until) - timeX(from), 3), height: 14 };
      const when = until > from ? `${seconds(from)} to ${seconds(until)}` : seconds(from);
      return svg("rect", { ...box, fill, opacity: 0.85 }, svg("title", {}, `${when}: ${title}`));
    }),
  ]);
  byId("faults").replaceChildren(timeChart(rows.size * 22, parts, seek));
}
