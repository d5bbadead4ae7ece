// plotly can take seconds to arrive, so until then a plot of lines is drawn plainly.

function sketch(plot) {
  const { data, layout } = JSON.parse(plot.wanted);
  const { xaxis, yaxis, height, margin } = layout;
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
  const [left, top, wide, tall] = [margin.l, margin.t, plot.clientWidth - margin.l - margin.r, height - margin.t - margin.b];
  const [x, y] = [(v) => wide * along(xaxis, v), (v) => tall * (1 - along(yaxis, v))];
  plot.replaceChildren();
  const svg = add(plot, "svg", { class: "tc-sketch", width: "100%", height });
  const area = add(svg, "svg", { x: left, y: top, width: wide, height: tall, fill: "none" });
  for (const [value, text] of ticks(xaxis))
    add(svg, "text", { x: left + x(value), y: top + tall + 16, "text-anchor": "middle" }, text);
  for (const [value, text] of ticks(yaxis))
    add(svg, "text", { x: left - 4, y: top + y(value) + 4, "text-anchor": "end" }, text);
  add(svg, "text", { x: left + wide / 2, y: height - 6, "text-anchor": "middle" }, xaxis.title.text);
  for (const line of data.filter((trace) => trace.mode === "lines")) {
    const points = line.x.flatMap((v, i) => (v === null || !line.y[i] ? [] : [x(v), y(line.y[i])]));
    add(area, "polyline", { points, stroke: line.line.color, "stroke-width": 2 });
  }
}
