// The part of the map that never moves. Shapes are in the network's metres; `place` gives pixels.

const ASPHALT = "#d3d8de";
const PAVEMENT = "#f4f1e8";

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
  pen.fillStyle = "#e6ece2";
  pen.fillRect(0, 0, width, height);
  for (const [shapes, colour] of [[LAYOUT.areas, ASPHALT], [LAYOUT.corners, PAVEMENT]]) {
    pen.fillStyle = colour;
    for (const shape of shapes) {
      trace(pen, place, shape);
      pen.fill();
    }
  }
  for (const road of LAYOUT.roads) strokeShape(pen, place, road.shape, "#fff", road.width_m * scale + 1);
  for (const road of LAYOUT.roads) {
    strokeShape(pen, place, road.shape, road.pavement ? PAVEMENT : ASPHALT, Math.max(road.width_m * scale - 1, 1));
  }
  for (const movement of LAYOUT.movements) strokeShape(pen, place, movement.shape, "#c3c9d1", 1);
  for (const walk of LAYOUT.crosswalks) {
    strokeShape(pen, place, walk.shape, "#fff", walk.width_m * scale, [scale * 0.6]);
  }
  LAYOUT.lanes.forEach((lane, index) => {
    const shape = LAYOUT.movements.find((movement) => movement.lane === index).shape;
    const [x, y] = shape[0];
    const [toX, toY] = shape.find((point) => Math.hypot(point[0] - x, point[1] - y) > 0.2) ?? shape.at(-1);
    const half = (lane.width_m * 0.45) / Math.hypot(toX - x, toY - y);
    const [dx, dy] = [(toY - y) * half, (x - toX) * half];
    strokeShape(pen, place, [[x - dx, y - dy], [x + dx, y + dy]], MUTED, 2);
  });
  const barM = scale > 2.5 ? 10 : 50;
  pen.fillStyle = INK;
  pen.fillRect(14, height - 16, barM * scale, 3);
  label(pen, `${barM} m · north is up`, 14, height - 28, INK, "left");
}
