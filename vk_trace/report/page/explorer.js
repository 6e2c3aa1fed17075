// Keeps what is picked, and has the rest of the page follow it.

const data = await readData();
const showResources = await resourceTable();
// The focus is a finding or a branch. It has a title, and says which owners it has.
const view = { from: null, to: data.first, rows: [], focus: null, measure: null };
const timeline = new Timeline(data, pick);
const tree = new Tree((branch) => {
  const has = (owner) => isUnder(owner.branch, branch);
  view.focus = view.focus?.branch === branch ? null : { branch, title: titleOf(branch), has };
  showOwners({ keepsShape: true });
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
  $("side").hidden = $("net-label").hidden = !isRange;
  $("tree-title").textContent = !isRange ? "Alive" : $("side").value === "stayed" ? "Stayed" : "Went";
  $("map-time").textContent = `At ${momentText(to)}${isRange ? "; pale is older than the range" : ""}.`;
  showReading();
  view.rows = chosenRows();
  showOwners();
  showBlocks(stripsAt(data, from, to), totalOf(tally(data, to).filter((row) => isAllocation(row.owner))).count);
}

// The times of the range, or else of the finding in focus.
function pickedTimes() {
  const times = view.from === null ? view.focus?.times ?? [] : [view.from, view.to].map((moment) => data.moments[moment].time);
  return times[0] < times[1] ? times : null;
}

function foundRows() {
  const search = $("search").value.toLowerCase();
  const matches = (text) => text.toLowerCase().includes(search);
  return search ? view.rows.filter(({ owner }) => matches(owner.name) || owner.stack.some(matches)) : view.rows;
}

// The user's if there is any of it, or else the memory that there is more of.
function measureFor(total) {
  const own = total.host > total.bytes ? ["host"] : ["bytes", "count"];
  return [view.measure, ...own].find((measure) => total[measure]) ?? "bytes";
}

// The tree has all that is found, and the tables what of that is in focus.
function showOwners({ keepsShape } = {}) {
  const { focus } = view;
  const found = foundRows();
  const rows = focus?.has ? found.filter((row) => focus.has(row.owner)) : found;
  const total = totalOf(found);
  const measure = keepsShape ? tree.measure : measureFor(rows.length && !focus?.branch ? totalOf(rows) : total);
  for (const button of $("measures").children) {
    button.firstElementChild.textContent = MEASURES[button.value](total[button.value]);
    Object.assign(button, { ariaPressed: button.value === measure, disabled: !total[button.value] });
  }
  $("empty").hidden = total[measure] > 0;
  tree.show(found, measure, focus, keepsShape);
  showTotals(rows);
  showFocus();
  const resources = rows.filter(({ owner }) => owner.kind === "resource");
  const withOthers = $("others").checked || (focus?.has && !resources.length);
  showResources(withOthers ? rows.filter(({ owner }) => owner.kind !== "host") : resources);
}

function showFocus() {
  const { focus } = view;
  timeline.show(view.from, view.to, focus?.times ?? []);
  $("zoom").disabled = !pickedTimes();
  $("focus").hidden = !focus;
  $("focus").firstElementChild.textContent = focus?.title ?? "";
  $("scope").textContent = [$("tree-title").textContent, ...(focus?.has ? [focus.title] : [])].join(": ");
  for (const button of document.querySelectorAll("[data-finding]")) button.ariaPressed = +button.dataset.finding === focus?.number;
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
  data.findings.forEach(({ title, times, moment }, number) => {
    const has = (owner) => owner.findings.includes(number);
    const focus = { number, title, times, has: data.owners.some(has) ? has : null };
    const button = document.querySelector(`[data-finding="${number}"]`);
    button.hidden = !focus.has && !times.length;
    button.onclick = () => {
      Object.assign(view, { focus, measure: null });
      $("search").value = "";
      tree.forget();
      timeline.zoom(timeline.whole);
      pick(null, moment);
      $("explorer").scrollIntoView({ behavior: "smooth" });
    };
  });
}

if (data.waste) drawWaste(data.waste);
offerMoments();
linkFindings();
$("earlier").onclick = () => pickInOrder(view.from, Math.max(view.to - 1, 0));
$("later").onclick = () => pickInOrder(view.from, Math.min(view.to + 1, data.moments.length - 1));
$("side").onchange = $("net").onchange = () => pick(view.from, view.to);
$("others").onchange = $("search").oninput = () => showOwners();
for (const button of $("measures").children) button.onclick = () => {
  view.measure = button.value;
  showOwners();
};
$("focus").onclick = () => {
  view.focus = null;
  showOwners({ keepsShape: true });
};
$("unzoom").onclick = () => timeline.zoom(timeline.whole);
$("zoom").onclick = () => {
  const [start, end] = pickedTimes();
  const edge = (end - start) / 20;
  timeline.zoom([start - edge, end + edge]);
};
pick(null, view.to);
document.body.dataset.ready = "";
