// Each allocation as a strip, with its holes.

const FIRST_STRIPS = 12;
const MORE_STRIPS = 100;

const isWindow = ({ owner }) => owner.noun === "window";

// Those alive at the moment. Equal ones share a strip, unless they are blocks with something inside.
function stripsAt(data, from, moment) {
  const strips = new Map();
  data.allocations.forEach(([number, born, died, count, size, all], index) => {
    if (moment < born || moment >= died) return;
    const owner = data.owners[number];
    const ranges = all
      .filter(([, , since, until]) => since <= moment && moment < until)
      .map(([resource, bound, , , each, start, many]) => (
        { owner: data.owners[resource], isOld: from !== null && bound <= from, each, many, start, end: Math.min(start + each * many, size) }))
      .sort((a, b) => a.start - b.start);
    const layout = ranges.map((range) => [range.owner.noun, range.start, range.end, range.isOld]);
    const key = owner.kind === "block" && ranges.length ? index : JSON.stringify([size, owner.heap, owner.kind, layout]);
    if (!strips.has(key)) strips.set(key, { owner, size, ranges, count: 0, names: new Set(), lines: new Set() });
    const strip = strips.get(key);
    const shown = ranges.length === 1 ? ranges[0].owner : owner;
    strip.count += count;
    strip.names.add(owner.name || (owner.kind === "block" ? "" : shown.name));
    if (owner.kind !== "block") strip.lines.add(shown.line);
  });
  const isBlock = (strip) => strip.owner.kind === "block";
  return [...strips.values()].sort((a, b) => isBlock(b) - isBlock(a) || b.size * b.count - a.size * a.count);
}

// Without overlaps: aliased bytes are drawn once, and what spans the strip lies behind the rest.
function piecesOf(strip) {
  let covered = 0;
  const [pieces, holes] = [[], []];
  const behind = strip.ranges.find((range) => range.each >= strip.size && !range.start);
  for (const range of [...strip.ranges.filter((range) => range !== behind), { start: strip.size, end: strip.size }]) {
    const end = Math.min(range.start, strip.size);
    if (end > covered && behind) pieces.push({ ...behind, start: covered, end });
    else if (end > covered) holes.push(end - covered);
    if (range.end > Math.max(range.start, covered)) pieces.push({ ...range, start: Math.max(range.start, covered) });
    covered = Math.max(covered, range.end);
  }
  return { pieces, holes };
}

// Each column of pixels is filled as high as its bytes are occupied, however small the resources.
function paint(canvas, size, pieces) {
  const [pen, scale] = [canvas.getContext("2d"), canvas.width / size];
  const columns = Array.from({ length: canvas.width }, () => [0, 0, 0, 0, 0]);
  for (const piece of pieces) {
    const [left, right] = [piece.start * scale, piece.end * scale];
    for (let x = Math.floor(left); x < Math.min(right, canvas.width); x++)
      columns[x][isWindow(piece) ? 4 : (piece.owner.noun === "image") + 2 * piece.isOld] += Math.min(right, x + 1) - Math.max(left, x);
  }
  const tints = ["--buffer", "--image", "--old-buffer", "--old-image", "--window"].map(colour);
  columns.forEach((shares, x) => shares.reduce((bottom, share, at) => {
    pen.fillStyle = tints[at];
    pen.fillRect(x, bottom - share * canvas.height, 1, share * canvas.height);
    return bottom - share * canvas.height;
  }, canvas.height));
  pen.fillStyle = "#ffffff66";
  for (const piece of pieces.filter(({ each }) => each * scale >= 6))
    for (let edge = piece.end; edge > piece.start; edge -= piece.each) pen.fillRect(Math.round(edge * scale) - 1, 0, 1, canvas.height);
}

function stripElement(strip, width) {
  const { pieces, holes } = piecesOf(strip);
  const unused = holes.reduce((sum, hole) => sum + hole, 0);
  const largest = holes.length > 1 ? `, the largest ${sizeText(holes.reduce((a, b) => Math.max(a, b)))}` : "";
  const resources = strip.ranges.reduce((sum, range) => sum + range.many, 0);
  const unknown = pieces.filter(isWindow).reduce((sum, piece) => sum + piece.end - piece.start, 0);
  const covered = unknown ? `${sizeText(unknown)} under a window, used or not` : "full";
  const oneOf = (set, noun) => (set.size > 1 ? `${numberText(set.size)} ${noun}` : [...set][0]);
  const facts = [
    `heap ${strip.owner.heap}`,
    resources && counted(resources, "resource") + (strip.count > 1 ? " each" : ""),
    !resources ? "empty" : unused ? `${sizeText(unused)} unused in ${counted(holes.length, "hole")}${largest}` : covered,
    oneOf(strip.lines, "lines"),
  ];
  const canvas = element("canvas", { className: "unused", width, height: 18 });
  if (strip.size) paint(canvas, strip.size, pieces);
  canvas.onmousemove = (event) => {
    const offset = (event.offsetX / canvas.clientWidth) * strip.size;
    const under = strip.ranges.filter((range) => range.start <= offset && offset < range.end);
    const words = ({ owner, each }) => `${sizeText(each)} ${owner.noun} ${strip.count > 1 ? "" : `${owner.name} at ${owner.line}`}`;
    canvas.title = under.map(words).join("\n") || "unused";
  };
  const title = (strip.count > 1 ? `${numberText(strip.count)} × ` : "") + sizeText(strip.size);
  const name = [strip.owner.kind === "block" ? "block" : "", oneOf(strip.names, "names")].join(" ");
  const caption = element("div", {}, element("strong", {}, title), ` ${name}`, element("small", {}, facts.filter(Boolean).join(" · ")));
  return element("div", { className: "allocation" }, caption, canvas);
}

function showBlocks(strips, allocations, most = FIRST_STRIPS) {
  const width = $("blocks").clientWidth;
  const parts = strips.slice(0, most).map((strip) => stripElement(strip, width));
  const countOf = (some) => some.reduce((sum, strip) => sum + strip.count, 0);
  const [folded, unmapped] = [countOf(strips.slice(most)), allocations - countOf(strips)];
  const onclick = () => showBlocks(strips, allocations, most + MORE_STRIPS);
  if (folded) parts.push(element("button", { onclick }, `${numberText(folded)} more`));
  if (unmapped) parts.push(element("p", { className: "quiet" }, `The page has no map of ${counted(unmapped, "other allocation")}.`));
  $("blocks").replaceChildren(...(parts.length ? parts : [element("p", { className: "quiet" }, "None.")]));
}
