// What is alive at each moment, as data.py packs it. analysis/inventory/alive.py explains the terms.

const BLOCKS = "(blocks)";

async function readData() {
  const bytes = Uint8Array.from(atob($("data").textContent), (character) => character.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  const branches = [];
  for (const [parent, line, look, source] of data.branches)
    branches.push({ number: branches.length, parent: branches[parent] ?? null, line: data.texts[line], look, source });
  const owners = data.owners.map(([kind, noun, frames, name, size, heap, use, usage, format, shape, branch, findings]) => {
    // Whoever happened to open a block is not charged with it.
    const [line, ...stack] = frames === null ? [BLOCKS] : data.stacks[frames].map((at) => data.texts[at]);
    return { kind, noun, name, size, heap, use, usage, format, shape, line, stack, findings, branch: branches[branch] ?? null, source: `${noun}\n${line}` };
  });
  const moments = data.moments.map(([name, time, frame, isMark]) => ({ name, time, frame, isMark }));
  return { ...data, owners, moments };
}

const nothing = () => ({ count: 0, bytes: 0, host: 0 });

function addTo(total, amount, sign = 1) {
  total.count += sign * amount.count;
  total.bytes += sign * amount.bytes;
  total.host += sign * amount.host;
  return total;
}

const totalOf = (rows) => rows.reduce((total, row) => addTo(total, row), nothing());
const isAllocation = (owner) => owner.kind === "memory" || owner.kind === "block";

function sumsBy(rows, keyOf) {
  const sums = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!sums.has(key)) sums.set(key, { ...nothing(), key, rows: [] });
    addTo(sums.get(key), row).rows.push(row);
  }
  return sums;
}

const ranked = (sums) => [...sums.values()].sort((a, b) => b.bytes - a.bytes || b.count - a.count);

// A row for each owner: its count, its device bytes and its host bytes.
function tally(data, moment, isWanted = () => true) {
  const [owners = [], born, died, since, until, counts, sizes, hosts] = data.entries;
  const rows = new Map();
  owners.forEach((owner, at) => {
    if (moment < since[at] || moment >= until[at] || !isWanted(born[at], died[at])) return;
    if (!rows.has(owner)) rows.set(owner, { owner: data.owners[owner], ...nothing() });
    addTo(rows.get(owner), { count: counts[at], bytes: sizes[at], host: hosts[at] });
  });
  return [...rows.values()];
}

const stayed = (data, from, to) => tally(data, to, (born) => born > from);
const went = (data, from, to) => tally(data, from, (born, died) => died <= to);

// Leaves out what took the place of an equal one, and all of a line that has no more of that
// type, unless they are twice as large.
function withoutReplacements(rows, opposite) {
  const [own, other] = [rows, opposite].map((some) => sumsBy(some, (row) => row.owner.source));
  const equals = new Map(opposite.map((row) => [row.owner, row]));
  return rows.flatMap((row) => {
    const measure = row.owner.kind === "host" ? "host" : own.get(row.owner.source).count ? "count" : "bytes";
    const [now, before] = [own, other].map((sums) => sums.get(row.owner.source) ?? nothing());
    const gained = now[measure] > before[measure] || now.bytes >= Math.max(2 * before.bytes, 1);
    const rest = addTo({ ...row }, equals.get(row.owner) ?? nothing(), -1);
    return gained && (rest[measure] > 0 || rest.bytes > 0) ? [{ ...rest, count: Math.max(rest.count, 0), bytes: Math.max(rest.bytes, 0) }] : [];
  });
}
