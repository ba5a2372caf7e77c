// Draws what playback.py packs. An arm is drawn along its x axis, from the stop line upstream, and then turned.
(async () => {
  const LANE = 20, STRIP = 14, SECONDS_A_SECOND = 10;
  const ARROWS = { "u-turn": "\u21b6", left: "\u2190", straight: "\u2191", right: "\u2192" };
  const ASPECTS = [["Gg", "green", "#009e73"], ["yYu", "yellow", "#d9a400"], ["rs", "red", "#d02000"]];
  const player = document.getElementById("player"), find = (selector) => player.querySelector(selector);
  const slider = find("input"), button = find("button"), picture = find("svg");
  const [estimatorChoice, junctionChoice] = player.querySelectorAll("select");

  const bytes = Uint8Array.from(atob(player.dataset.recording), (letter) => letter.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();

  function draw(parent, tag, attributes, text = "") {
    const node = parent.appendChild(document.createElementNS(picture.namespaceURI, tag));
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.textContent = text;
    return node;
  }

  // The arms' angles on the screen: their own, but pushed apart where two would overlap.
  function spread(arms) {
    const angles = arms.map((arm) => (arm.bearing + 90) % 360), least = Math.min(50, 360 / arms.length);
    const order = [...angles.keys()].sort((a, b) => angles[a] - angles[b]);
    for (let round = 0; round < 200 && arms.length > 1; round++) {
      order.forEach((a, n) => {
        const b = order[(n + 1) % order.length], gap = angles[b] - angles[a] + (n + 1 === order.length ? 360 : 0);
        if (gap < least) { angles[a] -= (least - gap) / 2; angles[b] += (least - gap) / 2; }
      });
    }
    const gaps = order.map((a, n) => (angles[order[(n + 1) % order.length]] - angles[a] + 360) % 360 || 360);
    return [angles, Math.min(90, ...gaps)];
  }

  function probesBySecond([steps, metres, halted]) {
    const seconds = [];
    let second = 0;
    steps.forEach((step, n) => (seconds[second += step] ??= []).push([metres[n], halted[n]]));
    return seconds;
  }

  // Each of the next two draws what does not move, and returns a function that shows one second.
  function laneView(group, lane, y, perVehicle, length) {
    draw(group, "rect", { y: y + 0.5, width: length, height: LANE - 1, fill: "#ececec" });
    const bar = (kind, top, height, fill) => draw(group, "rect", { class: kind, y: y + top, height, fill });
    const interval = bar("interval", 1.5, 9, "#b3d5e8"), estimate = bar("estimate", 3.5, 5, "#0072b2");
    const truth = bar("truth", 12, 5, "#222"), part = (LANE - 2) / lane.links.length;
    const heads = lane.links.map((_, n) => draw(group, "rect", { class: "head", x: -9, y: y + 1 + n * part, width: 8, height: part }));
    const row = find("tbody").insertRow();
    row.appendChild(document.createElement("th")).textContent = lane.name;
    const [signal, ...cells] = [0, 1, 2, 3].map(() => row.insertCell());
    const arrows = lane.links.map(([, turn]) => Object.assign(document.createElement("b"), { textContent: ARROWS[turn] }));
    signal.append(...Object.values(ARROWS).flatMap((sign) => arrows.filter((arrow) => arrow.textContent === sign)));
    const place = (node, from, to) => {
      const [x, end] = [from, to].map((tenths) => Math.min(Math.max(tenths, 0) / 10 * perVehicle, length));
      node.setAttribute("x", x);
      node.setAttribute("width", Math.max(end - x, 0));
    };
    return (second, state) => {
      const [mean = -1, low = -1, high = -1] = (lane.estimates[estimatorChoice.selectedIndex] ?? []).map((values) => values[second]);
      place(interval, low, high);
      place(estimate, 0, mean);
      place(truth, 0, lane.true[second]);
      cells[0].textContent = mean < 0 ? "-" : (mean / 10).toFixed(1);
      cells[1].textContent = high < 0 ? "-" : `${Math.max(low, 0) / 10} to ${high / 10}`;
      cells[2].textContent = lane.true[second] < 0 ? "-" : lane.true[second] / 10;
      lane.links.forEach(([index], n) => {
        const [, word, colour] = ASPECTS.find(([letters]) => letters.includes(state[index])) ?? ["", "no signal", "#999"];
        heads[n].setAttribute("fill", colour);
        arrows[n].style.color = colour;
        arrows[n].title = word;
      });
    };
  }

  function armView(arm, angle, { radius, length, depth_m, leftHand }) {
    const width = arm.lanes.length * LANE + STRIP, perMetre = length / depth_m;
    const group = draw(picture, "g", { transform: `rotate(${angle}) translate(${radius}) scale(1 ${leftHand ? -1 : 1}) translate(0 ${-width / 2})` });
    const lanes = arm.lanes.map((lane, k) => laneView(group, lane, STRIP + k * LANE, arm.spacing_m * perMetre, length));
    const isUpsideDown = Math.cos(angle * Math.PI / 180) < -0.01, side = leftHand ? -1 : 1;
    const label = draw(picture, "g", { transform: `rotate(${angle}) translate(${radius + 12} ${side * (width / 2 + 10)}) rotate(${isUpsideDown * 180})` });
    draw(label, "text", { "text-anchor": isUpsideDown ? "end" : "start", "dominant-baseline": "middle" }, arm.name);
    const dots = draw(group, "g", { stroke: "#e69f00", "stroke-width": 2 }), probes = probesBySecond(arm.probes);
    return (second, state) => {
      lanes.forEach((show) => show(second, state));
      dots.replaceChildren();
      for (const [metres, halted] of (probes[second] ?? []).filter(([metres]) => metres <= depth_m)) {
        draw(dots, "circle", { class: "probe", cx: metres * perMetre, cy: STRIP / 2, r: 3.5, fill: halted ? "#e69f00" : "#fff" });
      }
    };
  }

  let showSecond;
  function showJunction() {
    const junction = data.junctions[junctionChoice.selectedIndex], { arms } = junction, [angles, gap] = spread(arms);
    const longest_m = (arm) => arm.spacing_m / 10 * Math.max(...arm.lanes.map((lane) => Math.max(...lane.true, ...(lane.estimates[0]?.[0] ?? []))));
    const widest = Math.max(...arms.map((arm) => arm.lanes.length)) * LANE + STRIP;
    const shape = {
      radius: 14 + (widest / 2 + 4) / Math.tan(gap * Math.PI / 360),
      length: arms.length > 1 ? 220 : 440,
      depth_m: 50 * Math.ceil(Math.max(100, ...arms.map(longest_m)) / 50),
      leftHand: junction.left_hand,
    };
    picture.replaceChildren();
    find("tbody").replaceChildren();
    const views = arms.map((arm, i) => armView(arm, angles[i], shape)), drawn = picture.getBBox();
    draw(picture, "text", { x: drawn.x, y: drawn.y + drawn.height + 32, fill: "#555" }, `Each arm shows ${shape.depth_m} m. North is up.`);
    const box = picture.getBBox();
    picture.setAttribute("viewBox", [box.x - 8, box.y - 16, box.width + 16, box.height + 24].join(" "));
    find(".true").hidden = arms.every((arm) => arm.lanes.every((lane) => Math.max(...lane.true) < 0));
    slider.max = junction.shown.length - 1;
    slider.value = junction.opens_at;
    showSecond = () => {
      const second = slider.valueAsNumber, clock = new Date((junction.start_s + second) * 1000).toISOString().slice(11, 19);
      views.forEach((show) => show(second, junction.states[junction.shown[second]]));
      find("output").textContent = `${clock} ${junction.day}`.trim();
      slider.setAttribute("aria-valuetext", clock);
    };
    showSecond();
  }

  let timer = null;
  function play(isOn) {
    clearInterval(timer);
    button.textContent = isOn ? "Pause" : "Play";
    if (isOn && slider.value === slider.max) slider.value = 0;
    timer = !isOn ? null : setInterval(() => {
      slider.valueAsNumber += 1;
      showSecond();
      if (slider.value === slider.max) play(false);
    }, 1000 / SECONDS_A_SECOND);
  }

  for (const [choice, names] of [[estimatorChoice, data.estimators], [junctionChoice, data.junctions.map((each) => each.name)]]) {
    choice.append(...names.map((name) => new Option(name)));
    choice.hidden = names.length < 2;
  }
  showJunction();
  slider.oninput = estimatorChoice.onchange = () => showSecond();
  junctionChoice.onchange = showJunction;
  button.onclick = () => play(timer === null);
  player.dataset.ready = "yes";
})();
