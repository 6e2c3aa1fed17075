// Needed against held. The lives under it are in waste.html, and share its axis of time.

function drawWaste({ points, duration }) {
  const power = powerOf(Math.max(...points.map(([, held]) => held)));
  const toTheEnd = [...points, [duration, ...points.at(-1).slice(1)]];
  const curve = (name, column, tint) => ({
    name, mode: "lines", x: toTheEnd.map(([time]) => time / 1e9), y: toTheEnd.map((point) => point[column] / 1024 ** power),
    line: { shape: "hv", width: 1.5, color: colour(tint) }, hovertemplate: `%{y:,.4~r} ${UNITS[power]}`,
  });
  const layout = chartLayout({
    height: 200,
    margin: { l: MARGIN.l, r: 0, t: 8, b: MARGIN.b, autoexpand: false },
    hovermode: "x",
    showlegend: false,
    xaxis: { ...gridAxis(), ticks: "outside", ticksuffix: " s", range: [0, duration / 1e9] },
    yaxis: { ...gridAxis(), rangemode: "tozero", nticks: 4, title: { text: UNITS[power], font: { size: 11 } } },
  });
  const gap = { fill: "tonexty", fillcolor: `${colour("--picked")}44` };
  Plotly.newPlot("needed", [curve("held", 1, "--picked"), { ...curve("needed", 2, "--buffer"), ...gap }], layout, CHART_OPTIONS);
}
