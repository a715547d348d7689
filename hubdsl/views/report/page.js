// Draws the charts that page.py describes. A chart is drawn when it comes into view, and all share one zoom.
"use strict";
const charts = JSON.parse(document.getElementById("charts").textContent);
const boxes = [...document.querySelectorAll(".chart")];
const inView = new Set();
let zoom = null;

// Plotly reads some HTML in labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const HATCHES = ["", "/", ".", "x"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const titled = (text) => ({
  title: { text: plain(text), standoff: 8 }, gridcolor: "#E8E8E8", automargin: true, exponentformat: "none",
});

// The steps in view, and how many of them go into one mean: 1, or else a whole number of days if that fits.
function stepsShown(chart) {
  const whole = [0, chart.steps];
  if (chart.steps <= chart.most) return [...whole, 1];
  const [low, high] = zoom ? zoom.map((x) => (x - chart.origin) / chart.step) : whole;
  const from = Math.min(Math.max(0, Math.floor(low)), chart.steps - 1);
  const to = Math.max(Math.min(chart.steps, Math.ceil(high)), from + 1);
  const day = Math.max(1, Math.round(24 / chart.hours));
  let size = Math.ceil((to - from) / chart.most);
  if (size > day / 4) size = Math.ceil(size / day) * day;
  else while (day % size) size++;
  return [from - (from % size), to, size];
}

function timeChart(chart) {
  const [from, to, size] = stepsShown(chart);
  const at = (step) => chart.origin + Math.min(step, chart.steps) * chart.step;
  const starts = [];
  for (let step = from; step < to; step += size) starts.push(step);
  const ends = starts.map((step) => at(step + size));
  const named = new Set();
  const data = chart.traces.map(({ name, colour, pattern, style, values }) => {
    const mean = (part) => part.reduce((sum, value) => sum + value) / part.length;
    const y = starts.map((step) => (size > 1 ? mean(values.slice(step, step + size)) : values[step]));
    const trace = { name: plain(name), legendgroup: name, showlegend: !named.has(name), mode: "lines" };
    named.add(name);
    const line = { color: colour, width: 1.8, dash: style === "dashed" ? "dot" : DASHES[pattern] };
    if (style === "state" && chart.periods) {
      // Each period begins at its own last value, and no line joins it to the next.
      const x = chart.periods.flatMap((p) => [at(p.from), ...ends.slice(p.from, p.to), null]);
      const wrapped = chart.periods.flatMap((p) => [y[p.to - 1], ...y.slice(p.from, p.to), null]);
      return { ...trace, x, y: wrapped, line };
    }
    if (style === "state") {
      return { ...trace, x: ends, y, mode: y.length > 1 ? "lines" : "markers", line };
    }
    Object.assign(trace, { x: [at(from), ...ends], y: [...y, y.at(-1)] });
    line.shape = "hv";
    if (style !== "area") return { ...trace, line };
    const stackgroup = values.some((value) => value > 0) ? "supply" : "use";
    const fillpattern = { shape: HATCHES[pattern], bgcolor: colour, fgcolor: "white", size: 6, solidity: 0.25 };
    return { ...trace, stackgroup, fillcolor: colour, fillpattern, line: { ...line, width: 0 } };
  });
  const means = size > 1 ? `, in means over ${+(size * chart.hours).toFixed(2)} h: zoom in for each step` : "";
  const type = chart.dated ? "date" : "linear";
  // Plotly would read a number as a time in the reader's zone.
  const written = (x) => (chart.dated ? new Date(x).toISOString().slice(0, -1) : x);
  for (const trace of data) trace.x = trace.x.map(written);
  const range = (zoom ?? [at(0), at(chart.steps)]).map(written);
  const periods = chart.periods ?? [];
  const ticks = chart.periods ? { tickvals: chart.ticks[0], ticktext: chart.ticks[1] } : {};
  return [data, {
    shapes: periods.slice(1).map((p) => ({
      type: "line", x0: at(p.from), x1: at(p.from), yref: "paper", y0: 0, y1: 1, line: { color: "#222", width: 1 },
    })),
    annotations: periods.map((p) => ({
      text: plain(p.title), x: (at(p.from) + at(p.to)) / 2, yref: "paper", y: 1, yanchor: "bottom", showarrow: false,
      font: { size: periods.length > 6 ? 9 : 12 },
    })),
    xaxis: { ...titled(chart.axis + means), type, range, ...ticks },
    yaxis: { ...titled(chart.unit), fixedrange: true, ticklabelstandoff: 4, zerolinecolor: "#222", hoverformat: ",.5~r" },
    hovermode: data.length > 12 ? "closest" : "x unified",
    showlegend: true,
    legend: { tracegroupgap: 0 },
    margin: { l: 70, r: 170, t: 24, b: 44 },
  }];
}

function barChart(chart) {
  const places = chart.labels.map((_, index) => index);
  const data = chart.traces.map(({ name, colour, values }) => ({
    type: "bar", orientation: "h", name: plain(name), x: values, y: places, marker: { color: colour },
    texttemplate: "%{x:,.5~r}", textposition: "outside", hoverinfo: "x+name", cliponaxis: false,
  }));
  const all = [0, ...chart.traces.flatMap((trace) => trace.values)];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const room = 0.12 * (high - low) || 1; // for the figures beside the bars
  const names = { tickvals: places, ticktext: chart.labels.map(plain), ticklabelstandoff: 6 };
  return [data, {
    xaxis: { ...titled(chart.unit), fixedrange: true, range: [low < 0 ? low - room : 0, high + room] },
    yaxis: { ...names, autorange: "reversed", automargin: true, fixedrange: true, showgrid: false, zeroline: false },
    margin: { l: 150, r: 170, t: 24, b: 44 },
  }];
}

function draw(box) {
  const chart = charts[box.dataset.chart];
  const state = chart.type === "time" ? String(zoom) : "drawn";
  if (box.dataset.state === state) return;
  const isNew = !box.dataset.state;
  box.dataset.state = state;
  const [data, layout] = { time: timeChart, bars: barChart }[chart.type](chart);
  const font = { family: "system-ui, sans-serif", size: 12, color: "#22262C" };
  const buttons = chart.type === "time" ? ["zoom2d", "pan2d", "autoScale2d", "toImage"] : ["toImage"];
  const config = { responsive: true, displaylogo: false, modeBarButtons: [buttons], doubleClick: "autosize" };
  Plotly.react(box, data, { ...layout, font, legend: { ...layout.legend, uirevision: "kept" } }, config);
  if (isNew && chart.type === "time") box.on("plotly_relayout", (change) => zoomed(box, chart, change));
}

function zoomed(box, chart, change) {
  if (!Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
  const axis = box._fullLayout.xaxis;
  zoom = change["xaxis.autorange"] ? null : axis.range.map((x) => axis.r2l(x));
  box.dataset.state = "stale";
  new Set([box, ...inView]).forEach(draw);
}

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) inView[isIntersecting ? "add" : "delete"](target);
  inView.forEach(draw);
}, { rootMargin: "200px" });
boxes.forEach((box) => watcher.observe(box));
addEventListener("beforeprint", () => boxes.filter((box) => !box.closest("details:not([open])")).forEach(draw));
for (const picture of document.querySelectorAll(".picture")) {
  picture.addEventListener("click", () => picture.classList.toggle("full"));
}
