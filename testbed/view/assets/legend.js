// The key under the map. What only drivers bring is left out until the lights are in use.

function drawLegend(list, lightsInUse) {
  const key = (mark, name, meaning) =>
    html("li", {}, svg("svg", { width: 22, height: 14 }, ...mark), html("b", {}, name), meaning && ` ${meaning}`);
  const dot = (fill, r, cx = 11) => svg("circle", { cx, cy: 7, r, fill });
  const body = (fill, more) => svg("rect", { y: 2, width: 22, height: 10, rx: 3, fill, ...more });
  const outlined = (fill) => body(fill, { x: 1, width: 20, stroke: INK });
  const marks = {
    driver: (fill) => [outlined(fill), dot(INK, 2.5)],
    by_lights: (fill) => [outlined(fill), svg("rect", { x: 2, y: 3, width: 9, height: 8, fill: DRIVEN })],
  };
  const states = Object.entries(VEHICLE_STATES).filter(([state]) => lightsInUse || !(state in marks));
  const letters = !LAYOUT.has_heads ? [] : lightsInUse ? Object.keys(LIGHTS) : ["r"];
  const greenBar = svg("rect", { x: 1, y: 3, width: 20, height: 8, fill: GREEN_BAR.fill, stroke: GREEN_BAR.edge });
  list.replaceChildren(
    ...states.map(([state, [fill, ...words]]) => key(marks[state]?.(fill) ?? [body(fill)], ...words)),
    key([dot(WALK, 5)], "Person", "(VRU)"),
    key([svg("path", { d: "M11 0l7 7l-7 7l-7 -7z", fill: RSU_STATES.witnessing[0] })], "RSU", "roadside unit; votes"),
    key([svg("path", { d: "M7 3l8 8m0 -8l-8 8", stroke: ALARM, "stroke-width": 1.5 })], "Cut off", ""),
    ...letters.map((letter) => key([headMark(letter)], ...LIGHTS[letter].slice(2))),
    ...(lightsInUse ? [key([greenBar], "A lane's green", "among the claims; dotted where drivers give way")] : []),
    html("li", {}, html("b", {}, "Messages:"), ...Object.values(FAMILIES).flatMap(([fill, words]) => [
      svg("svg", { width: 16, height: 14 }, dot(fill, 3, 13)),
      words,
    ])),
  );
}
