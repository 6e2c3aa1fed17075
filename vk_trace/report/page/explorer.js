// Keeps what is picked, and has the rest of the page follow it.

const data = await readData();
const showResources = await resourceTable();
const view = { from: null, to: data.first, zoom: [], rows: [] };
const timeline = new Timeline(data, pick);
const flame = new Flame((zoom) => {
  view.zoom = zoom;
  showRows();
});

function momentText(at) {
  const { name, frame, time } = data.moments[at];
  const when = `frame ${numberText(frame)}, ${time.toFixed(3)}s`;
  return name ? `${name} (${when})` : when;
}

function showReading() {
  const figures = (moment) => {
    const rows = tally(data, moment);
    const { bytes, count, host } = totalOf(rows);
    return [bytes, totalOf(rows.filter((row) => !isAllocation(row.owner))).bytes, count, host];
  };
  const before = view.from === null ? null : figures(view.from);
  const words = figures(view.to).flatMap((value, at) => {
    const [noun, text] = [["allocated", sizeText], ["occupied", sizeText], [value === 1 ? "object" : "objects", numberText], ["host", sizeText]][at];
    const change = before && value !== before[at] ? ` (${signed(value - before[at], text)})` : "";
    return noun === "host" && !value && !change ? [] : [`${text(value)} ${noun}${change}`];
  });
  $("reading").textContent = words.join(" · ");
}

function chosenRows() {
  $("replaced").textContent = "";
  if (view.from === null) return tally(data, view.to);
  const sides = [stayed, went].map((side) => side(data, view.from, view.to));
  const [rows, opposite] = $("side").value === "stayed" ? sides : sides.reverse();
  if (!$("net").checked) return rows;
  const rest = withoutReplacements(rows, opposite);
  const hidden = addTo(totalOf(rows), totalOf(rest), -1);
  if (hidden.count) $("replaced").textContent =
    `Not shown: ${counted(hidden.count, "object")} (${sizeText(hidden.bytes)}) that ${$("side").value === "stayed" ? "only took the place of older ones" : "were replaced"}.`;
  return rest;
}

function pick(from, to) {
  Object.assign(view, { from, to });
  const isRange = from !== null;
  $("from").value = from ?? "";
  $("to").value = to;
  $("to-label").textContent = isRange ? "to" : "at";
  $("side").hidden = $("net-label").hidden = $("zoom").disabled = !isRange;
  $("flame-title").textContent = !isRange ? "Alive" : $("side").value === "stayed" ? "Stayed" : "Went";
  $("map-time").textContent = `At ${momentText(to)}${isRange ? "; pale is older than the range" : ""}.`;
  timeline.show(from, to);
  showReading();
  view.rows = chosenRows();
  if (!view.rows.some((row) => isUnder(row.owner, view.zoom))) view.zoom = [];
  showRows();
  showBlocks(stripsAt(data, from, to), totalOf(tally(data, to).filter((row) => isAllocation(row.owner))).count);
}

// All but the blocks follow the flame graph's zoom too.
function showRows() {
  const rows = view.rows.filter((row) => isUnder(row.owner, view.zoom));
  const total = totalOf(rows);
  const wanted = $("measure").value;
  const measure = [wanted, "count", "host"].find((some) => total[some]) ?? wanted;
  const nameOf = (value) => [...$("measure").options].find((option) => option.value === value).text;
  $("empty").hidden = total[wanted] > 0;
  $("empty").textContent = total[measure] ? `No ${nameOf(wanted)} here, so this is by ${nameOf(measure)}.` : "Nothing.";
  flame.show(rows, view.zoom, measure, $("search").value);
  showTotals(rows, measure);
  $("scope").textContent = [$("flame-title").textContent, ...view.zoom.slice(-1)].join(", under ");
  showResources(rows.filter(({ owner }) => owner.kind === "resource" || ($("others").checked && owner.kind !== "host")));
}

function pickInOrder(from, to) {
  if (from === null || from === to) pick(null, to);
  else pick(Math.min(from, to), Math.max(from, to));
}

function offerMoments() {
  const options = (isNamed) => data.moments.flatMap((moment, at) => (!!moment.name === isNamed ? [new Option(momentText(at), at)] : []));
  $("from").append(new Option("(one moment)", ""));
  for (const list of [$("from"), $("to")]) {
    list.append(element("optgroup", { label: "Marks and landmarks" }, ...options(true)), element("optgroup", { label: "Frames and times" }, ...options(false)));
    list.onchange = () => pickInOrder($("from").value === "" ? null : +$("from").value, +$("to").value);
  }
}

function linkFindings() {
  for (const [number, , , , [start, end]] of data.findings) {
    const button = document.querySelector(`[data-finding="${number}"]`);
    button.hidden = false;
    button.onclick = () => {
      const to = data.moments.findIndex((moment) => moment.time >= end);
      pickInOrder(start === end ? null : data.moments.findLastIndex((moment) => moment.time <= start), to);
      $("explorer").scrollIntoView({ behavior: "smooth" });
    };
  }
}

offerMoments();
linkFindings();
$("earlier").onclick = () => pickInOrder(view.from, Math.max(view.to - 1, 0));
$("later").onclick = () => pickInOrder(view.from, Math.min(view.to + 1, data.moments.length - 1));
$("side").onchange = $("net").onchange = () => pick(view.from, view.to);
$("measure").onchange = $("others").onchange = $("search").oninput = showRows;
$("unzoom").onclick = () => timeline.zoom(timeline.whole);
$("zoom").onclick = () => {
  const [start, end] = [view.from, view.to].map((moment) => data.moments[moment].time);
  const edge = (end - start) / 20 || 1e-6;
  timeline.zoom([start - edge, end + edge]);
};
addEventListener("resize", showRows);
pick(null, view.to);
document.body.dataset.ready = "";
