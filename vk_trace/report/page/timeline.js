// The curves, with marks and findings on them, and the mouse that picks a moment or a range.

const MARGIN = { l: 64, r: 16, t: 44, b: 30 };
const SNAP_PIXELS = 8;
const DRAG_PIXELS = 4;
const MOST_LANES = 4;
const TINTS = ["#8a4fd1", "#e07b1a", "#c9488c", "#6b7a90", "#0b7285", "#7a8b1d"];
const OWN_CURVES = { device: ["allocated", "#3468d6"], resources: ["occupied", "#0d8a72"] };

class Timeline {
  constructor(data, onPick) {
    this.data = data;
    this.whole = [0, Math.max(...data.moments.map((moment) => moment.time)) * 1.005 || 1];
    this.range = this.whole;
    this.picked = [null, 0];
    this.span = [];
    this.timed = data.findings.filter((finding) => finding.times.length);
    this.draw();
    this.listen(onPick);
    addEventListener("resize", () => this.zoom(this.range));
  }

  panels() {
    const names = Object.keys(this.data.series);
    const heaps = names.filter((name) => name.startsWith("heap."));
    const panels = [
      { title: "Device", names: ["device", "resources", ...(heaps.length > 1 ? heaps : [])], height: 160 },
      { title: "Host", names: names.filter((name) => name.startsWith("host.")), height: 70 },
      { title: "Objects", names: ["objects"], height: 56, isCount: true },
      { title: "RSS", names: ["rss"], height: 56 },
    ];
    for (const panel of panels) panel.names = panel.names.filter((name) => names.includes(name));
    return panels.filter((panel) => panel.names.length);
  }

  draw() {
    const lanes = Math.min(this.timed.length, MOST_LANES);
    const panels = [...(lanes ? [{ height: 14 + 8 * lanes }] : []), ...this.panels()];
    const height = panels.reduce((sum, panel) => sum + panel.height, 0);
    const grid = gridAxis();
    const layout = chartLayout({
      height: Math.max(height, 40) + MARGIN.t + MARGIN.b,
      margin: { ...MARGIN, autoexpand: false },
      hovermode: "x",
      legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
      xaxis: { ...grid, anchor: "free", position: 0, ticks: "outside", ticksuffix: " s", range: [...this.range] },
      ...this.marks(),
    });
    const traces = [];
    let top = height;
    panels.forEach((panel, index) => {
      const suffix = index ? index + 1 : "";
      const [own, axis] = panel.names ? this.curves(panel, traces.length) : this.findings(lanes);
      layout[`yaxis${suffix}`] = { ...grid, ...axis, domain: [(top - panel.height) / height, (top - 10) / height] };
      traces.push(...own.map((trace) => ({ ...trace, yaxis: `y${suffix}` })));
      top -= panel.height;
    });
    Plotly.newPlot("timeline", traces, layout, CHART_OPTIONS);
  }

  curves(panel, before) {
    const { series } = this.data;
    const most = panel.names.flatMap((name) => series[name]).reduce((high, point) => Math.max(high, point[1]), 1);
    const power = panel.isCount ? 0 : powerOf(most);
    const unit = panel.isCount ? "" : UNITS[power];
    const traces = panel.names.map((name, at) => {
      const own = series[name];
      const points = name === "rss" ? own : [[0, 0], ...own, [this.whole[1] * 1e9, own.at(-1)[1]]];
      const [label, tint] = OWN_CURVES[name] ?? [escaped(name.replace(".", " ")), TINTS[(before + at) % TINTS.length]];
      return {
        name: label, mode: "lines", showlegend: panel.names.length > 1,
        x: points.map((point) => point[0] / 1e9), y: points.map((point) => point[1] / 1024 ** power),
        line: { shape: "hv", width: 1.5, color: tint }, fill: "tozeroy", fillcolor: `${tint}18`,
        hovertemplate: `%{y:,.4~r} ${unit}`,
      };
    });
    const title = { text: unit ? `${panel.title}<br>${unit}` : panel.title, font: { size: 11 } };
    return [traces, { rangemode: "tozero", nticks: 3, title }];
  }

  findings(lanes) {
    const traces = this.timed.map(({ severity, title, times }, at) => ({
      x: times, y: times.map(() => -(at % lanes)), mode: "lines+markers", showlegend: false, cliponaxis: false,
      line: { width: 4, color: colour(severity === "note" ? "--performance" : `--${severity}`) }, marker: { size: 6 },
      text: escaped(title), hoverinfo: "text",
    }));
    const label = { tickvals: [(1 - lanes) / 2], ticktext: ["Findings "] };
    return [traces.reverse(), { range: [0.5 - lanes, 0.5], showgrid: false, ...label }];
  }

  // Every mark has a line, and a label where there is room.
  marks() {
    const marks = this.data.moments.filter((moment) => moment.isMark && moment.time >= this.range[0] && moment.time <= this.range[1]);
    const line = { color: colour("--quiet"), width: 1, dash: "dot" };
    let taken = -Infinity;
    const annotations = marks.flatMap((mark) => {
      const [name, half] = [mark.name.slice(0, 30), Math.min(mark.name.length, 30) * 3.4 + 3];
      if (this.pixelOf(mark.time) - half < taken) return [];
      taken = this.pixelOf(mark.time) + half;
      const font = { color: colour("--text") };
      return [{ x: mark.time, y: 1, yref: "paper", yanchor: "bottom", showarrow: false, text: escaped(name), font }];
    });
    return { annotations, shapes: marks.map(({ time }) => ({ type: "line", yref: "paper", y0: 0, y1: 1, x0: time, x1: time, line })) };
  }

  get width() {
    return $("plot").clientWidth - MARGIN.l - MARGIN.r;
  }

  pixelOf(time) {
    return MARGIN.l + ((time - this.range[0]) / (this.range[1] - this.range[0])) * this.width;
  }

  // A mark that is near wins over a frame that is nearer.
  momentAt(pixel) {
    const distances = this.data.moments.map((moment) => {
      const distance = Math.abs(this.pixelOf(moment.time) - pixel);
      return moment.isMark && distance <= SNAP_PIXELS ? distance - 2 * SNAP_PIXELS : distance;
    });
    return distances.indexOf(Math.min(...distances));
  }

  listen(onPick) {
    const plot = $("plot");
    const pixelIn = (event) => event.clientX - plot.getBoundingClientRect().left;
    let start = null;
    const picked = (event) => {
      const [from, to] = [start, pixelIn(event)].map((pixel) => this.momentAt(pixel)).sort((a, b) => a - b);
      return Math.abs(pixelIn(event) - start) < DRAG_PIXELS || from === to ? [null, this.momentAt(start)] : [from, to];
    };
    plot.addEventListener("pointerdown", (event) => {
      if (!event.button && !event.target.closest(".legend")) start = pixelIn(event);
    }, true);
    addEventListener("pointermove", (event) => start !== null && this.show(...picked(event)), true);
    addEventListener("pointercancel", () => (start = null), true);
    addEventListener("pointerup", (event) => {
      if (start !== null) onPick(...picked(event));
      start = null;
    }, true);
  }

  // `span` is the times of the finding in focus.
  show(from, to, span = this.span) {
    Object.assign(this, { picked: [from, to], span });
    this.cover($("selection"), [from ?? to, to].map((moment) => this.data.moments[moment].time));
    this.cover($("span"), span);
  }

  cover(band, times) {
    const [left, right] = times.map((time) => this.pixelOf(time));
    const [start, end] = [Math.max(left, MARGIN.l), Math.min(right, MARGIN.l + this.width)];
    band.hidden = !times.length || end < start;
    Object.assign(band.style, { left: `${start - 1}px`, width: `${end - start + 2}px`, top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px` });
  }

  zoom(range) {
    this.range = range;
    Plotly.relayout("timeline", { "xaxis.range": [...range], ...this.marks() });
    this.show(...this.picked);
  }
}
