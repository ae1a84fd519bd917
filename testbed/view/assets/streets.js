// The part of the map that never moves. Shapes are in the network's metres; `place` gives pixels.

const ASPHALT = "#d3d8de";
const PAVEMENT = "#f4f1e8";
const GRASS = "#e6ece2";

function trace(pen, place, shape) {
  pen.beginPath();
  for (const point of shape) pen.lineTo(...place(point));
}

function strokeShape(pen, place, shape, colour, width, dashes = []) {
  trace(pen, place, shape);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function label(pen, text, x, y, colour = INK, align = "center") {
  Object.assign(pen, { textAlign: align, strokeStyle: "#fff", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function drawStreets(pen, place, scale, width, height) {
  pen.fillStyle = GRASS;
  pen.fillRect(0, 0, width, height);
  for (const [shapes, colour] of [[DATA.streets.areas, ASPHALT], [DATA.streets.corners, PAVEMENT]]) {
    pen.fillStyle = colour;
    for (const shape of shapes) {
      trace(pen, place, shape);
      pen.fill();
    }
  }
  for (const road of DATA.streets.roads) strokeShape(pen, place, road.shape, "#fff", road.width_m * scale + 1);
  for (const road of DATA.streets.roads) {
    strokeShape(pen, place, road.shape, road.pavement ? PAVEMENT : ASPHALT, Math.max(road.width_m * scale - 1, 1));
  }
  for (const movement of LAYOUT.movements) strokeShape(pen, place, movement.shape, "#c3c9d1", 1);
  for (const walk of LAYOUT.crosswalks) {
    strokeShape(pen, place, walk.shape, "#fff", walk.width_m * scale, [scale * 0.6]);
  }
  LAYOUT.lanes.forEach((lane, index) => {
    const [x, y] = LAYOUT.movements.find((movement) => movement.lane === index).shape[0];
    const [[fromX, fromY], [toX, toY]] = lane.last_leg;
    const heading = Math.atan2(toY - fromY, toX - fromX);
    const [east, north] = [Math.cos(heading), Math.sin(heading)];
    const atLine = ([ahead, aside]) => place([x + ahead * east - aside * north, y + ahead * north + aside * east]);
    strokeShape(pen, atLine, [[0, -lane.width_m * 0.45], [0, lane.width_m * 0.45]], MUTED, 2);
    strokeShape(pen, atLine, [[-4.2, -0.7], [-3, 0], [-4.2, 0.7]], "#fff", 2);
  });
  drawScale(pen, scale > 2.5 ? 10 : 50, scale, height);
}

function drawScale(pen, barM, scale, height) {
  pen.fillStyle = INK;
  pen.fillRect(14, height - 16, barM * scale, 3);
  label(pen, `${barM} m · north is up`, 14, height - 28, INK, "left");
}
