// The viewer of an exported page. Lengths are in metres, with z up.
"use strict";

const element = (id) => document.getElementById(id);
const scan = JSON.parse(element("scan").textContent);

function bytes(base64) {
  const text = atob(base64), all = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) all[at] = text.charCodeAt(at);
  return all;
}
const positions = new Float32Array(bytes(scan.positions).buffer);
const triangles = new Uint32Array(bytes(scan.triangles).buffer);
const vertex = (index) => [positions[3 * index], positions[3 * index + 1], positions[3 * index + 2]];

const plus = (a, b, times = 1) => [a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

// The camera, which circles a target. FOCAL is over half the view's shorter side.
const FOCAL = 2.414, NEAR_M = 0.05, FAR_M = 300;
const orbit = { heading: 0.5, dip: 0.9 };

function fitAll(heading, dip) {
  const low = vertex(0), high = vertex(0);
  positions.forEach((value, at) => {
    low[at % 3] = Math.min(low[at % 3], value);
    high[at % 3] = Math.max(high[at % 3], value);
  });
  const size = plus(high, low, -1);
  Object.assign(orbit, { heading, dip, target: plus(low, size, 0.5), distance: 0.53 * FOCAL * Math.hypot(...size) });
}

function camera() {
  const { heading, dip, target, distance } = orbit, { clientWidth: width, clientHeight: height } = element("model");
  const right = [Math.cos(heading), Math.sin(heading), 0];
  const forward = [-right[1] * Math.cos(dip), right[0] * Math.cos(dip), -Math.sin(dip)];
  const focalPx = (FOCAL * Math.min(width, height)) / 2;
  return { right, up: cross(right, forward), forward, eye: plus(target, forward, -distance), focalPx, width, height };
}

function project(point) {
  const { right, up, forward, eye, focalPx, width, height } = camera(), arm = plus(point, eye, -1);
  const scale = focalPx / dot(arm, forward);
  return scale > 0 ? [width / 2 + scale * dot(arm, right), height / 2 - scale * dot(arm, up)] : null;
}

// The nearest surface that faces the eye under a pixel, by Möller and Trumbore's test.
function pick(x, y) {
  const { right, up, forward, eye, focalPx, width, height } = camera();
  const ray = plus(plus(forward, right, (x - width / 2) / focalPx), up, (height / 2 - y) / focalPx);
  let nearest = Infinity;
  for (let at = 0; at < triangles.length; at += 3) {
    const a = vertex(triangles[at]), ab = plus(vertex(triangles[at + 1]), a, -1), ac = plus(vertex(triangles[at + 2]), a, -1);
    const p = cross(ray, ac), facing = dot(ab, p), arm = plus(eye, a, -1), u = dot(arm, p);
    if (facing <= 0 || u < 0 || u > facing) continue;
    const q = cross(arm, ab), v = dot(ray, q), depth = dot(ac, q) / facing;
    if (v >= 0 && u + v <= facing && depth > NEAR_M) nearest = Math.min(nearest, depth);
  }
  return nearest < Infinity ? plus(eye, ray, nearest) : null;
}

// Returns the function that draws the model.
function prepare(gl, atlas) {
  const program = gl.createProgram();
  for (const [kind, source] of [
    [gl.VERTEX_SHADER, `in vec3 position; in vec3 paint; uniform mat4 clipFromWorld; out vec3 shade;
      void main() { shade = paint; gl_Position = vec4(position, 1) * clipFromWorld; }`],
    [gl.FRAGMENT_SHADER, `precision highp float; in vec3 shade; uniform sampler2D atlas; out vec4 colour;
      void main() { colour = vec4(${atlas ? "texture(atlas, shade.xy).rgb" : "shade"}, 1); }`],
  ]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, `#version 300 es\n${source}`);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  const upload = (target, data) => {
    gl.bindBuffer(target, gl.createBuffer());
    gl.bufferData(target, data, gl.STATIC_DRAW);
  };
  const paint = atlas ? [bytes(scan.coordinates), 2, gl.FLOAT] : [bytes(scan.colours), 3, gl.UNSIGNED_BYTE];
  for (const [name, data, size, type] of [["position", positions, 3, gl.FLOAT], ["paint", ...paint]]) {
    upload(gl.ARRAY_BUFFER, data);
    gl.enableVertexAttribArray(gl.getAttribLocation(program, name));
    gl.vertexAttribPointer(gl.getAttribLocation(program, name), size, type, type !== gl.FLOAT, 0, 0);
  }
  upload(gl.ELEMENT_ARRAY_BUFFER, triangles);
  if (atlas) {
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, atlas);
    // Coarser levels would mix the charts.
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAX_LEVEL, 2);
    gl.generateMipmap(gl.TEXTURE_2D);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  }
  gl.enable(gl.DEPTH_TEST);
  // From outside a room, its near walls and its ceiling then vanish.
  gl.enable(gl.CULL_FACE);
  return () => {
    const { right, up, forward, eye, focalPx, width, height } = camera();
    const row = (axis, scale, shift = 0) => [...axis.map((value) => value * scale), shift - scale * dot(axis, eye)];
    const depth = row(forward, (FAR_M + NEAR_M) / (FAR_M - NEAR_M), (-2 * FAR_M * NEAR_M) / (FAR_M - NEAR_M));
    const rows = [...row(right, (2 * focalPx) / width), ...row(up, (2 * focalPx) / height), ...depth, ...row(forward, 1)];
    gl.viewport(0, 0, gl.canvas.width, gl.canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix4fv(gl.getUniformLocation(program, "clipFromWorld"), false, rows);
    gl.drawElements(gl.TRIANGLES, triangles.length, gl.UNSIGNED_INT, 0);
  };
}

// `tape` holds the points picked so far, and is null unless the person is measuring.
let tape = null, drawModel = null, isDue = false;

function tapeLength() {
  const metres = Math.hypot(...plus(tape[1], tape[0], -1)), inches = Math.round(metres / 0.0127) / 2;
  return scan.isImperial ? `${Math.floor(inches / 12)}' ${inches % 12}"` : `${metres.toFixed(2)} m`;
}

function drawMarks() {
  const pen = element("marks").getContext("2d"), marks = [...scan.measurements];
  if (tape?.length === 2) marks.push({ label: tapeLength(), at: plus(tape[0], plus(tape[1], tape[0], -1), 0.5), segments: [tape] });
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { strokeStyle: "#ffd028", fillStyle: "#ffd028", lineWidth: 2.5, font: "600 14px system-ui, sans-serif", textAlign: "center" });
  for (const [x, y] of (tape ?? []).map(project).filter(Boolean)) pen.fillRect(x - 4, y - 4, 8, 8);
  for (const ends of marks.flatMap((mark) => mark.segments).map((segment) => segment.map(project))) {
    if (ends.every(Boolean)) pen.stroke(new Path2D(`M${ends[0]}L${ends[1]}`));
  }
  for (const { label, at } of marks.filter((mark) => project(mark.at))) {
    const [x, y] = project(at), width = pen.measureText(label).width + 12;
    pen.fillStyle = "#ffd028";
    pen.fillRect(x - width / 2, y - 28, width, 22);
    pen.fillStyle = "#181a20";
    pen.fillText(label, x, y - 12);
  }
}

function advice() {
  if (!element("sheet").hidden) return "The floor plan.";
  if (!drawModel) return "This browser has no WebGL 2, so it cannot draw the model.";
  if (!tape) return "Drag to turn. Scroll or pinch to zoom. Two fingers, or the right button, move it.";
  return ["Tap a point on the model.", "Tap a second point."][tape.length] ?? `Distance ${tapeLength()}`;
}

function draw() {
  isDue = false;
  for (const canvas of document.querySelectorAll("canvas")) {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
  }
  drawModel?.();
  drawMarks();
}

function update() {
  const showsModel = element("sheet").hidden;
  for (const [id, isOn] of [["show-model", showsModel], ["show-plan", !showsModel], ["measure", tape !== null]]) {
    element(id).setAttribute("aria-pressed", isOn);
  }
  element("status").textContent = advice();
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

function listen(surface) {
  const pointers = new Map();
  let travelPx = 0;
  const zoom = (factor) => (orbit.distance = Math.min(Math.max(orbit.distance / factor, 0.1), FAR_M / 2));
  surface.onpointerdown = (event) => {
    if (event.isTrusted) surface.setPointerCapture(event.pointerId);
    travelPx = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event);
  };
  surface.onpointermove = (event) => {
    const last = pointers.get(event.pointerId), other = [...pointers.values()].find((each) => each !== last);
    if (!last) return;
    pointers.set(event.pointerId, event);
    const x = (event.clientX - last.clientX) / pointers.size, y = (event.clientY - last.clientY) / pointers.size;
    const span = (from) => Math.hypot(from.clientX - other.clientX, from.clientY - other.clientY) + 1;
    travelPx += Math.hypot(x, y);
    if (other) zoom(span(event) / span(last));
    if (other || event.shiftKey || event.buttons > 1) {
      const { right, up, focalPx } = camera();
      orbit.target = plus(plus(orbit.target, right, (-x * orbit.distance) / focalPx), up, (y * orbit.distance) / focalPx);
    } else {
      orbit.heading -= 0.007 * x;
      orbit.dip = Math.min(Math.max(orbit.dip + 0.007 * y, -Math.PI / 2), Math.PI / 2);
    }
    update();
  };
  surface.onpointercancel = (event) => pointers.delete(event.pointerId);
  surface.onpointerup = (event) => {
    const { left, top } = surface.getBoundingClientRect();
    const point = pointers.delete(event.pointerId) && tape && travelPx < 6 && pick(event.clientX - left, event.clientY - top);
    if (point) tape = tape.length === 1 ? [tape[0], point] : [point];
    update();
  };
  surface.onwheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)));
    update();
  };
  surface.oncontextmenu = (event) => event.preventDefault();
}

function start(atlas) {
  const gl = element("model").getContext("webgl2"), model = element("model");
  drawModel = gl && prepare(gl, atlas);
  // A phone drops the context while another app is in front.
  model.addEventListener("webglcontextlost", (event) => event.preventDefault());
  model.addEventListener("webglcontextrestored", () => {
    drawModel = prepare(gl, atlas);
    update();
  });
  update();
}

document.querySelector("h1").textContent = document.title;
element("show-model").hidden = element("show-plan").hidden = !scan.plan;
if (scan.plan) element("sheet").src = `data:image/svg+xml;base64,${scan.plan}`;
for (const [id, act] of Object.entries({
  "show-model": () => {},
  "show-plan": () => {},
  measure: () => (tape = tape ? null : []),
  top: () => fitAll(0, Math.PI / 2),
  fit: () => fitAll(0.5, 0.9),
})) {
  element(id).onclick = () => {
    element("sheet").hidden = id !== "show-plan";
    act();
    update();
  };
}
fitAll(orbit.heading, orbit.dip);
listen(element("marks"));
window.onresize = update;
if (scan.atlas) {
  const atlas = Object.assign(new Image(), { onload: () => start(atlas), src: `data:image/jpeg;base64,${scan.atlas}` });
} else {
  start(null);
}
