// Draws the frame that the sliders point at. Every number, tick and sentence is in the data.
(() => {
  const section = document.getElementById("sliders");
  const { knobs, frames, own, shared } = JSON.parse(
    document.getElementById("slider-data").textContent,
  );
  const inputs = [...section.querySelectorAll("input")];
  const MARGIN = { left: 54, right: 16, top: 8, bottom: 34, inside: 6 };
  const TICK_WIDTH = 9; // dots for each character of a label, with its spacing

  function add(parent, tag, attributes, text = "") {
    const element = document.createElementNS(parent.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  function scale(ticks, from, to) {
    const [first, last] = [ticks[0], ticks[ticks.length - 1]];
    return (value) => from + ((to - from) * (value - first)) / (last - first);
  }

  // Hosts stand on the axis, as bars if every load is given.
  function outline(frame, name, x, y) {
    const [loads, values] = frame.curves[name].map((place) => shared[place]);
    let points = loads.map((load, i) => [load, values[i]]);
    if (name === "hosts") {
      if (loads.every((load, i) => load === loads[0] + i)) {
        points = points.flatMap(([load, value]) => [[load - 0.5, value], [load + 0.5, value]]);
      }
      points = [[points[0][0], 0], ...points, [points[points.length - 1][0], 0]];
    }
    return "M" + points.map(([load, value]) => `${x(load)},${y(value)}`).join("L");
  }

  function drawAxes(svg, box, across, up, x, y) {
    for (const tick of up) {
      add(svg, "path", { class: tick ? "grid" : "", d: `M${box.left},${y(tick)}H${box.right}` });
      add(svg, "text", { x: box.left - 5, y: y(tick) + 4, "text-anchor": "end" }, tick);
    }
    const widest = String(across[across.length - 1]).length * TICK_WIDTH;
    const every = Math.ceil(widest / (x(across[1]) - x(across[0])));
    across.forEach((tick, i) => {
      add(svg, "path", { d: `M${x(tick)},${box.bottom}v4` });
      if (i % every) return;
      add(svg, "text", { x: x(tick), y: box.bottom + 16, "text-anchor": "middle" }, tick);
    });
    const middle = { x: (box.left + box.right) / 2, "text-anchor": "middle" };
    add(svg, "text", { ...middle, y: box.bottom + 30 }, "load (symbionts per host)");
  }

  function drawPanel(figure, frame) {
    const [svg, name] = [figure.querySelector("svg"), figure.dataset.panel];
    const [across, up] = [shared[frame.axes.loads], shared[frame.axes[name]]];
    const { width, height } = svg.getBoundingClientRect();
    const left = Math.max(MARGIN.left, ...up.map((tick) => String(tick).length * TICK_WIDTH));
    const box = { left, right: width - MARGIN.right, bottom: height - MARGIN.bottom };
    const x = scale(across, box.left + MARGIN.inside, box.right);
    const y = scale(up, box.bottom, MARGIN.top);
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`); // so that it fits a printed page too
    drawAxes(svg, box, across, up, x, y);
    const size = { width: box.right - box.left, height: box.bottom + 1 };
    const view = `${box.left} 0 ${size.width} ${size.height}`;
    const plot = add(svg, "svg", { x: box.left, ...size, viewBox: view }); // which clips
    for (const [source, kind] of [[own, "own"], [frame, "curve"]]) {
      const style = source.unstable ? `${kind} unstable` : kind;
      if (source.curves[name]) add(plot, "path", { class: style, d: outline(source, name, x, y) });
    }
    for (const key of figure.querySelectorAll(".mark")) {
      const loads = frame.marks[key.dataset.mark] ?? [];
      const isBeyond = loads.length > 0 && x(loads[0]) > box.right;
      key.hidden = !loads.length;
      key.lastElementChild.textContent = loads.join(", ") + (isBeyond ? ", past the axis" : "");
      for (const load of loads) {
        add(plot, "path", { class: key.classList[1], d: `M${x(load)},${MARGIN.top}V${box.bottom}` });
      }
    }
  }

  const chosen = () =>
    frames[inputs.reduce((at, input, i) => at * knobs[i].labels.length + Number(input.value), 0)];

  const words = section.querySelector(".words");
  const sentences = (frame) => frame.words.map((place) => shared[place]);
  const length = (frame) => sentences(frame).join("").length;
  const wordiest = frames.reduce((a, b) => (length(b) > length(a) ? b : a));

  function write(frame) {
    words.replaceChildren();
    for (const sentence of sentences(frame)) add(words, "p", {}, sentence);
  }

  function show() {
    inputs.forEach((input, i) => {
      const label = knobs[i].labels[input.value];
      input.setAttribute("aria-valuetext", label);
      input.previousElementSibling.textContent = label;
    });
    write(chosen());
    for (const figure of section.querySelectorAll("figure")) drawPanel(figure, chosen());
  }

  // The longest verdict sets the room for all, so that the figures hold still.
  function layOut() {
    words.style.minHeight = 0;
    write(wordiest);
    words.style.minHeight = `${words.offsetHeight}px`;
    show();
  }

  for (const part of document.querySelectorAll("[data-needs-script]")) part.hidden = false;
  section.addEventListener("input", show);
  window.addEventListener("resize", layOut);
  layOut();
})();
