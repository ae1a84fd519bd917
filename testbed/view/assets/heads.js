// The signal heads. Each light has a shape of its own, so that none is told by its colour alone.

const HOUSING = "M-6-6h12v12h-12z";

// By the letter on the tape: the colour, the shape, the name and the meaning.
const LIGHTS = {
  r: ["#ff5a4d", "M-4.5-1.7h9v3.4h-9z", "Red", "binds only those with no claim"],
  a: ["#ffc233", "M-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0-7.2 0", "Amber", ""],
  g: ["#4be388", "M0-5l4.8 5h-3v5h-3.6v-5h-3z", "Green", ""],
  y: ["#4be388", "M-5.2-4h10.4l-5.2 9.2zM-2.2-2.3l2.2 3.9l2.2-3.9z", "Green", "turning drivers give way"],
};

// A head stands at its lane's end. Its arrow points along the lane, and the other shapes stay upright.
function drawHeads({ pen, place, scale, scene }, culprits) {
  [...scene.lights].forEach((letter, index) => {
    const { id, last_leg: leg, width_m: width } = LAYOUT.lanes[index];
    const [[fromX, fromY], [x, y]] = leg.map(place);
    const size = clamp((width * scale) / 16, 0.6, 2);
    const [colour, shape] = LIGHTS[letter];
    pen.save();
    pen.translate(x, y);
    const heading = Math.atan2(x - fromX, fromY - y);
    pen.rotate(heading);
    pen.scale(size, size);
    pen.translate(0, -6); // past the end, so that it does not hide whoever waits there
    Object.assign(pen, { fillStyle: INK }).fill(new Path2D(HOUSING));
    if (letter !== "g") pen.rotate(-heading);
    Object.assign(pen, { fillStyle: colour }).fill(new Path2D(shape));
    if (culprits.has(id)) disc(pen, [0, 0], 11, null, ALARM);
    pen.restore();
  });
}

function headMark(letter) {
  const [fill, d] = LIGHTS[letter];
  return svg("g", { transform: "translate(13 7) scale(1.15)" }, svg("path", { d: HOUSING, fill: INK }), svg("path", { d, fill }));
}
