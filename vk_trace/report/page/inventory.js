// What is alive at each stop, as data.py packs it. analysis/inventory.py explains the terms.

const BLOCKS = "(blocks)";

async function readData() {
  const bytes = Uint8Array.from(atob($("data").textContent), (character) => character.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  const things = data.things.map(([kind, noun, stack, name, size, heap, use, usage, format, shape]) => {
    // Whoever happened to open a block is not charged with it.
    const [line, ...path] = kind === "block" ? [BLOCKS, BLOCKS] : data.stacks[stack].map((at) => data.frames[at]);
    return { kind, noun, name, size, heap, use, usage, format, shape, line, path, source: `${noun}\n${line}` };
  });
  const stops = data.stops.map(([name, time, frame, isMark]) => ({ name, time, frame, isMark }));
  return { ...data, things, stops };
}

const nothing = () => ({ count: 0, bytes: 0, host: 0 });

function addTo(total, amount, sign = 1) {
  total.count += sign * amount.count;
  total.bytes += sign * amount.bytes;
  total.host += sign * amount.host;
  return total;
}

const totalOf = (rows) => rows.reduce((total, row) => addTo(total, row), nothing());
const isAllocation = (thing) => thing.kind === "memory" || thing.kind === "block";

function sumsBy(rows, keyOf) {
  const sums = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!sums.has(key)) sums.set(key, { ...nothing(), key, rows: [] });
    addTo(sums.get(key), row).rows.push(row);
  }
  return sums;
}

// A row for each thing: its count, its device bytes and its host bytes.
function tally(data, stop, isWanted = () => true) {
  const [things = [], born, died, since, until, counts, sizes, hosts] = data.entries;
  const rows = new Map();
  things.forEach((thing, at) => {
    if (stop < since[at] || stop >= until[at] || !isWanted(born[at], died[at])) return;
    if (!rows.has(thing)) rows.set(thing, { thing: data.things[thing], ...nothing() });
    addTo(rows.get(thing), { count: counts[at], bytes: sizes[at], host: hosts[at] });
  });
  return [...rows.values()];
}

const stayed = (data, from, to) => tally(data, to, (born) => born > from);
const went = (data, from, to) => tally(data, from, (born, died) => died <= to);

// Leaves out what took the place of an equal thing, and all of a line that has no more of that
// type, unless they are twice as large. between.py has the same rule.
function withoutReplacements(rows, opposite) {
  const [own, other] = [rows, opposite].map((some) => sumsBy(some, (row) => row.thing.source));
  const equals = new Map(opposite.map((row) => [row.thing, row]));
  return rows.flatMap((row) => {
    const measure = row.thing.kind === "host" ? "host" : own.get(row.thing.source).count ? "count" : "bytes";
    const [now, before] = [own, other].map((sums) => sums.get(row.thing.source) ?? nothing());
    const gained = now[measure] > before[measure] || now.bytes >= Math.max(2 * before.bytes, 1);
    const rest = addTo({ ...row }, equals.get(row.thing) ?? nothing(), -1);
    return gained && (rest[measure] > 0 || rest.bytes > 0) ? [{ ...rest, count: Math.max(rest.count, 0), bytes: Math.max(rest.bytes, 0) }] : [];
  });
}
