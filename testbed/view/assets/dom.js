// Small builders. Text only ever enters a page through these, as text.

const DATA = JSON.parse(document.getElementById("data").textContent);
const SEVERAL = DATA.layouts.length > 1;
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const seconds = (value) => `${value.toFixed(1)} s`;
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function zoomButtons(zoomBy) {
  const button = (sign, name, factor) =>
    Object.assign(html("button", { "aria-label": name, title: name }, sign), { onclick: () => zoomBy(factor) });
  return html("div", { class: "zoom" }, button("+", "Zoom in", 1.4), button("−", "Zoom out", 1 / 1.4));
}

// A cleared drawing context in CSS pixels, sharp on any screen.
function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = window.devicePixelRatio;
  const [wide, high] = [width, height].map((side) => Math.max(Math.round(side * ratio), 1));
  if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
}
