"use strict";
(() => {
  const chart = JSON.parse(document.getElementById("chart").textContent);
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
  const seconds = (nanoseconds) => nanoseconds / 1e9;
  const COLOURS = ["#3468d6", "#0d8a72", "#e07b1a", "#8a4fd1", "#c9488c", "#6b7a90"];
  const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

  // One panel each, over a shared time axis.
  const panels = [
    { title: "Device", holds: (name) => name.startsWith("heap.") || name === "resources", weight: 3 },
    { title: "Host", holds: (name) => name.startsWith("host."), weight: 3 },
    { title: "Objects", holds: (name) => name === "objects", weight: 1.5, isCount: true },
    { title: "RSS", holds: (name) => name === "rss", weight: 1.5 },
  ]
    .map((panel) => ({ ...panel, names: Object.keys(chart.series).filter(panel.holds) }))
    .filter((panel) => panel.names.length);

  const axis = { gridcolor: colour("--line"), zeroline: false };
  const layout = {
    margin: { l: 64, r: 12, t: 30, b: 40 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("--quiet"), family: "system-ui, sans-serif", size: 11 },
    hovermode: "x",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, anchor: "free", position: 0, ticks: "outside", ticksuffix: " s", range: [0, seconds(chart.end)] },
    shapes: chart.errors.map((time) => ({
      type: "line", yref: "paper", y0: 0, y1: 1, x0: seconds(time), x1: seconds(time),
      line: { color: colour("--error"), width: 1, dash: "dot" },
    })),
  };

  const traces = [];
  const totalWeight = panels.reduce((sum, panel) => sum + panel.weight, 0);
  let top = 1;
  panels.forEach((panel, index) => {
    const most = Math.max(1, ...panel.names.flatMap((name) => chart.series[name].map((p) => p[1])));
    const power = panel.isCount ? 0 : Math.min(Math.floor(Math.log2(most) / 10), UNITS.length - 1);
    const unit = panel.isCount ? "" : UNITS[power];
    const bottom = Math.max(0, top - panel.weight / totalWeight);
    layout[`yaxis${index ? index + 1 : ""}`] = {
      ...axis, domain: [bottom, top - 0.04], rangemode: "tozero", nticks: 4, fixedrange: true,
      title: { text: unit ? `${panel.title}, ${unit}` : panel.title },
    };
    top = bottom;

    for (const name of panel.names) {
      const own = chart.series[name];
      const points = name === "rss" ? own : [[0, 0], ...own, [chart.end, own.at(-1)[1]]];
      const tint = COLOURS[traces.length % COLOURS.length];
      traces.push({
        name: name.replace(".", " "), yaxis: `y${index ? index + 1 : ""}`, mode: "lines",
        x: points.map((point) => seconds(point[0])),
        y: points.map((point) => point[1] / 1024 ** power),
        line: { shape: "hv", width: 1.5, color: tint },
        fill: "tozeroy", fillcolor: `${tint}14`,
        hovertemplate: `%{y:,.4~r} ${unit}`,
      });
    }
  });

  Plotly.newPlot("timeline", traces, layout, { displayModeBar: false, responsive: true });
})();
