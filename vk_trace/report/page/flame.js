// The flame graph: a bar for each line, as wide as what was made under it.

const ROW_PIXELS = 20;
const CHARACTER_PIXELS = 6.4;
const NARROWEST = 1 / 1000; // of the width; narrower bars are drawn as one
const UNFOLDED = 4; // calls that stay at the end of a long run with no branch

const MEASURES = { bytes: sizeText, count: (count) => counted(count, "object"), host: sizeText };

// Ends in what the owner is, which for an allocation's own bytes is "unused".
function pathOf(owner, measure) {
  const leaf = isAllocation(owner) && measure === "bytes" ? "unused" : owner.kind === "host" ? owner.noun : `${owner.noun}s`;
  return [...owner.path, leaf];
}

const isUnder = (owner, zoom) => zoom.every((label, depth) => owner.path[depth] === label);

// The labels that all of them have next.
function trunkOf(items, level) {
  const first = items[0]?.path ?? [];
  let end = level;
  while (end < first.length && items.every((item) => item.path[end] === first[end])) end++;
  return first.slice(level, end);
}

function tintOf(label) {
  const hash = [...label.split(" (")[0]].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 997, 7);
  return `hsl(${18 + (hash % 30)}, ${78 + (hash % 15)}%, ${70 + (hash % 9)}%)`;
}

class Flame {
  constructor(onZoom) {
    Plotly.newPlot("flame", [], {}, CHART_OPTIONS);
    $("flame").on("plotly_click", ({ points }) => onZoom(this.bars[points[0].pointIndex].zoom));
  }

  // `rows` are those under `zoom`, which is the labels down to the bar that fills the width.
  show(rows, zoom, measure, search) {
    const items = rows.filter((row) => row[measure] > 0).map((row) => ({ ...row, path: pathOf(row.owner, measure) }));
    const total = totalOf(items)[measure];
    const matches = (label) => search && label.toLowerCase().includes(search.toLowerCase());
    const found = totalOf(items.filter((item) => item.path.some(matches)))[measure];
    $("matches").textContent = search && total ? `${MEASURES[measure](found)} (${Math.round((100 * found) / total)}%) found` : "";
    $("flame").hidden = !total && !zoom.length;

    this.bars = ["all", ...zoom].map((label, depth) => ({ label, depth, start: 0, value: total, zoom: zoom.slice(0, depth), isAbove: true }));
    this.addBars(items, zoom, 0, zoom.length + 1, { measure, total, matches });
    const tint = (bar) => {
      if (matches(bar.label)) return "#e58ff0";
      if (search || bar.isAbove || bar.isRest || bar.label === BLOCKS) return "#d9dde6";
      return bar.isLeaf ? { buffers: "#9db9f2", images: "#86d3c1" }[bar.label] ?? "#c3cad8" : tintOf(bar.label);
    };
    const depth = Math.max(...this.bars.map((bar) => bar.depth)) + 1;
    const hidden = { visible: false, fixedrange: true };
    const share = (value) => (total ? value / total : 1);
    const caption = (bar) => {
      const room = Math.floor((share(bar.value) * $("flame").clientWidth - 8) / CHARACTER_PIXELS);
      const whole = `${bar.label}  ${MEASURES[measure](bar.value)}`;
      return room < 3 ? "" : whole.length <= room ? whole : bar.label.length <= room ? bar.label : `${bar.label.slice(0, room - 1)}…`;
    };
    const each = (get) => this.bars.map(get);
    Plotly.react("flame", [{
      type: "bar", orientation: "h", width: 1,
      y: each((bar) => bar.depth), base: each((bar) => (total ? bar.start / total : 0)), x: each((bar) => share(bar.value)),
      marker: { color: each(tint), line: { color: colour("--card"), width: 1 } },
      text: each((bar) => escaped(caption(bar))), textposition: "inside", insidetextanchor: "start", textangle: 0,
      constraintext: "none", textfont: { color: "#1b2130", size: 11 },
      hovertext: each((bar) => escaped(`${bar.label}: ${MEASURES[measure](bar.value)}`)), hoverinfo: "text",
    }], chartLayout({
      height: depth * ROW_PIXELS + 2, margin: { l: 0, r: 0, t: 0, b: 2 }, hovermode: "closest", barmode: "overlay",
      xaxis: { ...hidden, range: [0, 1] }, yaxis: { ...hidden, range: [depth - 0.5, -0.5] },
    }), CHART_OPTIONS);
  }

  addBars(items, callers, start, depth, options) {
    const { measure, total, matches } = options;
    const trunk = trunkOf(items, callers.length);
    const folded = trunk.slice(0, -UNFOLDED);
    const isFolded = folded.length > UNFOLDED && !folded.some(matches);
    const above = isFolded ? [...callers, ...folded] : callers;
    if (isFolded) {
      const label = `${folded[0]} and ${counted(folded.length - 1, "more call")}`;
      this.bars.push({ label, depth: depth++, start, value: totalOf(items)[measure], zoom: above, isRest: true });
    }
    const level = above.length;
    const groups = [...sumsBy(items.filter((item) => item.path.length > level), (item) => item.path[level]).values()];
    groups.sort((a, b) => b[measure] - a[measure]);
    const wide = groups.filter((group) => group[measure] >= total * NARROWEST);
    for (const group of wide) {
      const isLeaf = group.rows[0].path.length === level + 1;
      const zoom = isLeaf ? above : [...above, group.key];
      this.bars.push({ label: group.key, depth, start, value: group[measure], zoom, isLeaf });
      if (!isLeaf) this.addBars(group.rows, zoom, start, depth + 1, options);
      start += group[measure];
    }
    const rest = groups.slice(wide.length);
    const label = `${numberText(rest.length)} smaller`;
    if (rest.length) this.bars.push({ label, depth, start, value: totalOf(rest)[measure], zoom: above, isRest: true });
  }
}
