"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const [play, slider, clock, rate] = ["play", "time", "clock", "rate"].map(id => document.getElementById(id));
const INK = "#1c1c1c", GREY = "#666", PAVED = "#ececec", DEVICE = "#005a8f";
const IN_PLATOON = 128, MARGIN = { left: 44, right: 8, top: 6, bottom: 36 };
const ZOOM_M = 1000, RAMP_PX = 44, QUEUE_BIN_M = 100;

function unpack(text, Kind) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

function colourOf(speed) {
  return data.colours[Math.round(Math.min(speed / data.top, 1) * (data.colours.length - 1))];
}

// Round numbers from low to high, at most about `count` of them.
function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough), found = [];
  for (let n = Math.ceil(low / step - 1e-9); n * step <= high + 1e-9; n++) found.push(+(n * step).toFixed(6));
  return found;
}

// A cleared canvas that is sharp on any screen, with its size in CSS pixels.
function begin(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

function write(pen, text, x, y, align, colour = INK) {
  pen.textAlign = align;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

function line(pen, points, colour, dashes = []) {
  pen.strokeStyle = colour;
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
  pen.setLineDash([]);
}

// The value that a series of { times, values } has at a time. Undefined before the first.
function valueAt(series, time) {
  return series.values[series.times.findLastIndex(since => since <= time)];
}

// Writes labels of a few lines from the height `top`, but none that would cover an earlier one.
function labeller(pen, width, top) {
  const taken = [];
  return (lines, x, colour) => {
    const half = Math.max(...lines.map(text => pen.measureText(text).width)) / 2;
    const middle = Math.max(half, Math.min(x, width - half));
    if (x < 0 || x > width || taken.some(([a, b]) => middle - half < b + 4 && middle + half > a - 4)) return;
    taken.push([middle - half, middle + half]);
    lines.forEach((text, row) => write(pen, text, middle, top + 14 * row, "center", colour));
  };
}

class Player {
  constructor(run, index) {
    const t = run.tracks;
    this.run = run;
    [this.road, this.diagram, this.status] = [".road", ".diagram", ".status"].map(name => document.querySelectorAll(name)[index]);
    [this.frames, this.lengths] = [t.frames, t.lengths].map(text => unpack(text, Uint32Array));
    [this.speed, this.lane] = [t.speed, t.lane].map(text => unpack(text, Uint8Array));
    this.x = unpack(t.x, Uint16Array);
    this.lanes = 1 + Math.max(0, ...t.lanes.map(stretch => stretch[0]));
    const hasRamps = run.marks.some(([name]) => name.endsWith("-ramp"));
    this.top = 22 + (run.detectors.length ? 16 : 0) + (run.marks.some(([name]) => name === "VSL") ? 24 : 0);
    this.laneHeight = run.microscopic ? Math.min(24, 110 / this.lanes) : 66 / this.lanes;
    this.bottom = this.top + this.lanes * this.laneHeight;
    this.axis = this.bottom + (hasRamps ? 78 : 10);
    this.road.style.height = `${this.axis + 20}px`;
    this.road.addEventListener("click", event => {
      const [from, to] = run.road, middle = from + event.offsetX / this.road.clientWidth * (to - from);
      const length = Math.min(ZOOM_M, (to - from) / 2), start = Math.max(from, Math.min(middle - length / 2, to - length));
      zoom = zoom ? null : [start, start + length];
      document.body.classList.toggle("zoomed", zoom !== null);
      draw();
    });
    this.picture = new Image();
    this.picture.onload = draw;
    this.picture.src = "data:image/png;base64," + run.diagram.png;
    const seek = event => {
      const share = (event.offsetX - MARGIN.left) / (this.diagram.clientWidth - MARGIN.left - MARGIN.right);
      if (event.buttons) goTo(first + share * (last - first));
    };
    this.diagram.addEventListener("pointerdown", seek);
    this.diagram.addEventListener("pointermove", seek);
  }

  vehiclesAt(time) {
    const { tracks, road: [from, to] } = this.run, frame = (time - tracks.first) / tracks.period, found = [];
    for (let track = 0, start = 0; track < this.frames.length; start += this.lengths[track++]) {
      const age = frame - this.frames[track];
      if (age < 0 || age > this.lengths[track] - 1) continue;
      const i = start + Math.floor(age), j = start + Math.ceil(age), part = age % 1;
      const between = (a, b) => a + part * (b - a);
      found.push({
        x: from + between(this.x[i], this.x[j]) / 65535 * (to - from),
        speed: between(this.speed[i], this.speed[j]),
        lane: between(this.lane[i] % IN_PLATOON, this.lane[j] % IN_PLATOON),
        inPlatoon: this.lane[i] >= IN_PLATOON,
      });
    }
    return found;
  }

  stateOf(name, x, time) {
    const device = this.run.devices.find(own => own.name === name && Math.abs(own.x - x) < 1);
    return device && valueAt(device, time);
  }

  drawRoad(time, vehicles) {
    const { pen, width } = begin(this.road), [from, to] = zoom ?? this.run.road, { run, top, bottom, laneHeight } = this;
    const across = x => (x - from) / (to - from) * width, down = lane => bottom - (lane + 1) * laneHeight;
    pen.fillStyle = PAVED;
    for (const [lane, a, b] of run.microscopic ? run.tracks.lanes : []) {
      pen.fillRect(across(a), down(lane), across(b) - across(a), laneHeight - 1);
    }
    if (run.microscopic) this.shadeSlowTraffic(pen, vehicles, across);
    else this.drawCells(pen, time, across, top, bottom);
    line(pen, [[0, this.axis], [width, this.axis]], "#ccc");
    for (const km of ticks(from / 1000, to / 1000, width / 70)) {
      const x = across(km * 1000);
      line(pen, [[x, this.axis], [x, this.axis + 4]], GREY);
      if (x > 15 && x < width - 20) write(pen, `${km} km`, x, this.axis + 16, "center", GREY);
    }
    this.drawMarks(pen, time, across, width);
    this.drawDetectors(pen, time, across);
    // The slowest are drawn last, so that nothing hides a jam.
    const size = Math.max(width > 600 ? 2 : 1, 4.5 / (to - from) * width);
    for (const { x, speed, lane } of vehicles.sort((a, b) => b.speed - a.speed)) {
      pen.fillStyle = colourOf(speed);
      pen.fillRect(across(x) - size, down(lane) + laneHeight * 0.15, size, laneHeight * 0.7 - 1);
    }
    pen.fillStyle = "#000";
    for (const { x, lane } of vehicles.filter(vehicle => vehicle.inPlatoon)) {
      pen.fillRect(across(x) - Math.max(size, 4), down(lane), Math.max(size, 4), laneHeight);
    }
  }

  // A band across the whole road, wherever the mean speed is that of a queue.
  shadeSlowTraffic(pen, vehicles, across) {
    const bins = new Map();
    for (const { x, speed } of vehicles) {
      const bin = Math.floor(x / QUEUE_BIN_M), [sum, count] = bins.get(bin) ?? [0, 0];
      bins.set(bin, [sum + speed, count + 1]);
    }
    pen.globalAlpha = 0.45;
    for (const [bin, [sum, count]] of bins) {
      if (sum / count >= this.run.slow) continue;
      const [left, right] = [bin, bin + 1].map(edge => Math.round(across(edge * QUEUE_BIN_M)));
      pen.fillStyle = colourOf(sum / count);
      pen.fillRect(left, this.top - 5, right - left, this.bottom - this.top + 9);
    }
    pen.globalAlpha = 1;
  }

  drawMarks(pen, time, across, width) {
    const above = labeller(pen, width, 12), below = labeller(pen, width, this.bottom + 44);
    const ramps = this.run.marks.filter(([name]) => name.endsWith("-ramp"));
    const queueAt = x => valueAt(this.run.ramps.find(ramp => Math.abs(ramp.x - x) < 1) ?? { times: [], values: [] }, time);
    const places = ramps.map(([name, , a, b]) => across(name === "on-ramp" ? a : b)).sort((a, b) => a - b);
    const reach = Math.max(4, Math.min(RAMP_PX, ...places.slice(1).map((x, i) => (x - places[i]) / 2 - 4)));
    // Where the labels do not all fit, those of the longest queues come first.
    for (const [name, , a, b] of ramps.sort((one, other) => (queueAt(other[2]) ?? -1) - (queueAt(one[2]) ?? -1))) {
      const joins = name === "on-ramp", x = across(joins ? a : b), queue = joins ? queueAt(a) : undefined;
      const along = share => [x + (joins ? -reach : reach) * share, this.bottom + 2 + 26 * share];
      pen.lineWidth = 8;
      line(pen, [along(0), along(1)], "#ccc");
      if (queue) line(pen, [along(0), along(Math.max(0.15, queue / data.longestQueue))], colourOf(0));
      pen.lineWidth = 1;
      const meter = joins && this.stateOf("ramp meter", a, time);
      const words = [name, queue === undefined ? "" : `${queue} queued`, meter ? `meter ${meter}` : ""];
      below(words.filter(Boolean), along(0.7)[0], queue ? colourOf(0) : GREY);
    }
    for (const [name, isActuator, a, b, since, until] of this.run.marks) {
      if (time < since || time > until || name.endsWith("-ramp") || name === "ramp meter") continue;
      const left = across(a), length = Math.max(across(b) - left, 4);
      if (name === "VSL") {
        const [start, end] = [left, left + length].map(x => Math.max(0, Math.min(x, width)));
        if (end > start) this.drawLimit(pen, start, end - start, this.stateOf(name, a, time));
        continue;
      }
      pen.fillStyle = isActuator ? DEVICE : INK;
      pen.fillRect(left, 16, length, 3);
      const middle = (Math.max(left, 0) + Math.min(left + length, width)) / 2;
      above([name], middle, isActuator ? DEVICE : INK);
    }
  }

  // A variable speed limit is a blue bar while it is below the road's, and a pale one otherwise.
  drawLimit(pen, left, length, limit) {
    const acts = limit < this.run.limit - 0.5, text = acts ? `VSL ${limit}` : "VSL";
    pen.fillStyle = acts ? DEVICE : "#dfe8ee";
    pen.fillRect(left, 24, length - 1, 16);
    const fitting = [text, acts ? limit : ""].find(own => pen.measureText(own).width < length - 2) ?? "";
    write(pen, fitting, left + length / 2, 36, "center", acts ? "#fff" : GREY);
  }

  drawDetectors(pen, time, across) {
    const places = this.run.detectors.map(own => across(own.x));
    const roomy = places.every((x, i) => !i || x - places[i - 1] > 36);
    this.run.detectors.forEach((detector, i) => {
      const speed = valueAt(detector, time) ?? null;
      pen.fillStyle = speed === null ? "#fff" : colourOf(speed);
      pen.strokeStyle = "#555";
      pen.fillRect(places[i] - 4, this.top - 15, 8, 8);
      pen.strokeRect(places[i] - 4, this.top - 15, 8, 8);
      if (roomy && speed !== null) write(pen, speed, places[i] + 7, this.top - 7, "left", GREY);
    });
  }

  // A macroscopic road is the diagram's column at this time, turned on its side.
  drawCells(pen, time, across, top, bottom) {
    const { picture, run } = this, share = (time - run.begin) / (run.end - run.begin);
    if (!picture.width || share > 1) return;
    pen.save();
    pen.transform(0, 1, -1, 0, across(run.road[1]), top);
    const column = Math.min(Math.floor(share * picture.width), picture.width - 1);
    pen.drawImage(picture, column, 0, 1, picture.height, 0, 0, bottom - top, across(run.road[1]) - across(0));
    pen.restore();
  }

  drawDiagram(time) {
    const { pen, width, height } = begin(this.diagram), run = this.run, bottom = height - MARGIN.bottom;
    const across = t => MARGIN.left + (t - first) / (last - first) * (width - MARGIN.left - MARGIN.right);
    const up = x => bottom - x / run.road[1] * (bottom - MARGIN.top);
    const left = across(run.begin);
    if (this.picture.width) pen.drawImage(this.picture, left, MARGIN.top, across(run.end) - left, bottom - MARGIN.top);
    for (const [times, places] of run.diagram.paths) {
      const points = times.map((t, i) => [t, places[i]]).filter(([, x]) => x >= 0 && x <= run.road[1]);
      pen.lineWidth = 1.5;
      line(pen, points.map(([t, x]) => [across(t), up(x)]), "#000");
      pen.lineWidth = 1;
    }
    for (const [, isActuator, a, , since, until] of run.marks) {
      if (!isActuator) line(pen, [[across(since), up(a)], [across(Math.min(until, run.end)), up(a)]], GREY, [5, 5]);
    }
    line(pen, [[MARGIN.left, MARGIN.top], [MARGIN.left, bottom], [across(last), bottom]], GREY);
    for (const minute of ticks(first / 60, last / 60, width / 60)) write(pen, minute, across(minute * 60), bottom + 15, "center");
    for (const km of ticks(0, run.road[1] / 1000, 7)) write(pen, km, MARGIN.left - 5, up(km * 1000) + 4, "right");
    write(pen, "Time (min)", across((first + last) / 2), height - 4, "center");
    pen.lineWidth = 2;
    line(pen, [[across(time), 0], [across(time), bottom]], DEVICE);
    pen.rotate(-Math.PI / 2);
    write(pen, "Position (km)", -bottom / 2, 11, "center");
  }

  draw(time) {
    const vehicles = this.vehiclesAt(time), mean = vehicles.reduce((sum, v) => sum + v.speed, 0) / vehicles.length;
    const slow = vehicles.filter(vehicle => vehicle.speed < this.run.slow).length;
    const now = vehicles.length && this.run.microscopic ? ` Now: ${vehicles.length} vehicles shown at a mean of ${mean.toFixed(0)} km/h, ${slow} of them below ${this.run.slow.toFixed(0)} km/h.` : "";
    this.status.textContent = `Total time spent in the whole run: ${this.run.totalTime.toFixed(1)} veh·h.${time > this.run.end ? " This run has ended." : now}`;
    this.drawRoad(time, vehicles);
    this.drawDiagram(time);
  }
}

const first = Math.min(...data.runs.map(run => run.begin)), last = Math.max(...data.runs.map(run => run.end));
const players = data.runs.map((run, index) => new Player(run, index));
let now = first, playing = false, lastFrame = null, zoom = null;

function draw() {
  const two = n => String(Math.floor(n)).padStart(2, "0");
  slider.value = now;
  clock.textContent = `${Math.floor(now / 3600)}:${two(now / 60 % 60)}:${two(now % 60)}`;
  play.textContent = playing ? "Pause" : "Play";
  for (const player of players) player.draw(now);
}

function goTo(time) {
  now = Math.min(Math.max(time, first), last);
  playing = playing && now < last;
  draw();
}

function animate(stamp) {
  if (playing && lastFrame !== null) goTo(now + Math.min(stamp - lastFrame, 250) / 1000 * rate.value);
  lastFrame = stamp;
  requestAnimationFrame(animate);
}

Object.assign(slider, { min: first, max: last });
document.getElementById("scale").style.background = `linear-gradient(to right, ${data.colours})`;
slider.addEventListener("input", () => goTo(+slider.value));
play.addEventListener("click", () => {
  playing = !playing;
  goTo(playing && now >= last ? first : now);
});
addEventListener("resize", draw);
const asked = parseFloat(location.hash.slice(1));
goTo(Number.isNaN(asked) ? data.opening : asked);
requestAnimationFrame(animate);
