// Draws a plotly specification, and redraws it in place when it changes.

function plotly() {
  window.trialcurvePlotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = (error) => {
      delete window.trialcurvePlotly;
      reject(error);
    };
    document.head.append(script);
  });
  return window.trialcurvePlotly;
}

// plotly takes seconds to load, so until then a plot of lines is drawn plainly.
function sketch(plot) {
  const { data, layout } = JSON.parse(plot.wanted);
  const { xaxis, yaxis, height } = layout;
  if (!xaxis.range || !yaxis.range || !xaxis.visible) return;
  const add = (parent, tag, attributes, text = "") => {
    const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return node;
  };
  const along = ({ range: [low, high], type }, value) =>
    ((type === "log" ? Math.log10(value) : value) - low) / (high - low);
  const ticks = ({ range: [low, high], tickvals, ticktext, tickformat }) => {
    if (tickvals) return tickvals.map((value, i) => [value, ticktext[i]]);
    const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
    const step = unit * [1, 2, 5, 10].find((m) => m * unit * 6 >= high - low);
    const values = Array.from({ length: 7 }, (_, i) => (Math.ceil(low / step) + i) * step);
    const words = (v) => (tickformat === "~%" ? `${+(100 * v).toPrecision(4)}%` : +v.toPrecision(4));
    return values.filter((value) => value <= high).map((value) => [value, words(value)]);
  };
  const [left, top, wide, tall] = [layout.margin.l, 26, plot.clientWidth - layout.margin.l - layout.margin.r, height - 70];
  const [x, y] = [(v) => wide * along(xaxis, v), (v) => tall * (1 - along(yaxis, v))];
  plot.replaceChildren();
  const svg = add(plot, "svg", { class: "tc-sketch", width: "100%", height });
  const area = add(svg, "svg", { x: left, y: top, width: wide, height: tall, fill: "none" });
  for (const [value, text] of ticks(xaxis))
    add(svg, "text", { x: left + x(value), y: top + tall + 16, "text-anchor": "middle" }, text);
  for (const [value, text] of ticks(yaxis))
    add(svg, "text", { x: left - 4, y: top + y(value) + 4, "text-anchor": "end" }, text);
  add(svg, "text", { x: left + wide / 2, y: height - 6, "text-anchor": "middle" }, xaxis.title.text);
  const legend = add(svg, "text", { x: left, y: 16 });
  for (const line of data.filter((trace) => trace.mode === "lines")) {
    const points = line.x.flatMap((v, i) => (v === null || !line.y[i] ? [] : [x(v), y(line.y[i])]));
    add(area, "polyline", { points, stroke: line.line.color, "stroke-width": 2 });
    add(legend, "tspan", { dx: 10, fill: line.line.color }, line.name);
  }
}

async function draw(plot) {
  if (!window.Plotly) {
    sketch(plot);
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  }
  const Plotly = await plotly();
  const width = plot.clientWidth;
  if (!plot.isVisible || !width || (plot.drawn === plot.wanted && plot.drawnWidth === width)) return;
  const { data, layout, config } = JSON.parse(plot.wanted);
  const style = getComputedStyle(plot);
  // The style sheet turns this colour into the theme's, so a change of theme needs no redraw.
  layout.font = { family: style.fontFamily, size: 12, color: "rgb(1, 2, 3)" };
  layout.hoverlabel.bgcolor = style.getPropertyValue("--st-background-color");
  [plot.drawn, plot.drawnWidth] = [plot.wanted, width];
  plot.querySelector(".tc-sketch")?.remove();
  await Plotly.react(plot, data, { ...layout, width }, { ...config, responsive: false });
}

function create(parent) {
  const plot = Object.assign(document.createElement("div"), { className: "tc-plot", role: "figure" });
  parent.append(plot);
  // A plot that is scrolled out of sight waits until it is scrolled back.
  const sight = new IntersectionObserver((entries) => {
    plot.isVisible = entries.at(-1).isIntersecting;
    draw(plot);
  });
  const size = new ResizeObserver(() => {
    if (plot.isConnected) return draw(plot);
    sight.disconnect();
    size.disconnect();
    window.Plotly?.purge(plot);
  });
  sight.observe(plot);
  size.observe(plot);
  return plot;
}

export default function ({ data, parentElement }) {
  const plot = parentElement.querySelector(".tc-plot") ?? create(parentElement);
  plot.style.height = `${data.height}px`;
  plot.ariaLabel = data.description;
  plot.wanted = data.specification;
  draw(plot);
}
