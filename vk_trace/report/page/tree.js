// The tree of owners. Its branches are fixed, and this sums what is picked up them.

const MEASURES = { bytes: sizeText, host: sizeText, count: numberText };
const ROWS_AT_FIRST = 18;
const WORTH_OPENING = 1 / 20; // of the whole
const WORTH_A_ROW = 1 / 100;
const FIRST_BRANCHES = 8; // of one node
const MORE_BRANCHES = 50;

const isUnder = (branch, above) => branch === above || (!!branch && isUnder(branch.parent, above));
const titleOf = (branch) => branch.look || branch.line;

// A node for each branch that has some of the measure. `picked` is how much of that is in focus.
function nodesOf(rows, measure, isPicked) {
  const nodes = new Map();
  const nodeOf = (branch) => {
    if (!nodes.has(branch)) {
      nodes.set(branch, { branch, rows: [], value: 0, picked: 0, nodes: [] });
      if (branch) nodeOf(branch.parent).nodes.push(nodes.get(branch));
    }
    return nodes.get(branch);
  };
  const add = (branch, row, picked) => {
    const node = nodeOf(branch);
    node.rows.push(row);
    node.value += row[measure];
    node.picked += picked;
    if (branch) add(branch.parent, row, picked);
  };
  for (const row of rows) add(row.owner.branch, row, isPicked(row.owner) ? row[measure] : 0);
  for (const node of nodes.values()) node.nodes = node.nodes.filter(({ value }) => value > 0).sort((a, b) => b.value - a.value);
  return nodeOf(null);
}

// The branches that lead to the most of what is in focus.
function wantedUnder(node) {
  const most = node.nodes.filter((one) => one.picked).sort((a, b) => b.picked - a.picked).slice(0, FIRST_BRANCHES);
  return most.flatMap((one) => [one.branch, ...(one.picked < one.value ? wantedUnder(one) : [])]);
}

class Tree {
  constructor(onPick) {
    this.onPick = onPick;
    this.forget();
  }

  // What the user has opened, closed and asked more of.
  forget() {
    this.isOpen = new Map();
    this.room = new Map();
  }

  // With `keepsShape`, no row moves under the pointer.
  show(rows, measure, focus, keepsShape) {
    Object.assign(this, { measure, focus, root: nodesOf(rows, measure, (owner) => focus?.has?.(owner)) });
    if (!keepsShape) {
      this.wanted = new Set(focus ? wantedUnder(this.root) : []);
      this.opened = this.openedAtFirst();
    }
    this.draw();
  }

  // The way to what is in focus, and the largest while there is room.
  openedAtFirst() {
    const opened = new Set();
    const waiting = this.listed(this.root);
    for (let rows = waiting.length; waiting.length; ) {
      const node = waiting.sort((a, b) => a.value - b.value).pop();
      const listed = this.listed(node);
      const fits = node.value >= this.root.value * WORTH_OPENING && rows + listed.length <= ROWS_AT_FIRST;
      if (!fits && !listed.some((one) => this.wanted.has(one.branch))) continue;
      opened.add(node.branch);
      waiting.push(...listed);
      rows += listed.length;
    }
    return opened;
  }

  listed(node) {
    const whole = this.isOpen.get(node.branch) ? node.value : this.root.value;
    const isLarge = (one, at) => at < FIRST_BRANCHES && one.value >= whole * WORTH_A_ROW;
    const some = node.nodes.filter((one, at) => at < (this.room.get(node.branch) ?? 1) || isLarge(one, at) || this.wanted.has(one.branch));
    return some.length + 1 === node.nodes.length ? [...node.nodes] : some;
  }

  draw() {
    const hadFocus = $("tree").contains(document.activeElement) && document.activeElement.id;
    $("tree").replaceChildren(...this.rowsUnder(this.root, 0));
    if (hadFocus) $(hadFocus)?.focus({ preventScroll: true });
  }

  rowsUnder(parent, depth) {
    const listed = this.listed(parent);
    const rows = listed.flatMap((node) => {
      const isOpen = this.isOpen.get(node.branch) ?? this.opened.has(node.branch);
      return [this.branchRow(node, depth, isOpen), ...(isOpen && node.nodes.length ? this.rowsUnder(node, depth + 1) : [])];
    });
    const others = parent.nodes.length - listed.length;
    const [value, picked] = ["value", "picked"].map((key) => listed.reduce((rest, node) => rest - node[key], parent[key]));
    const onclick = () => {
      this.room.set(parent.branch, listed.length + MORE_BRANCHES);
      this.draw();
    };
    const rest = others ? element("button", { className: "quiet", onclick }, `${numberText(others)} more`) : "(merged)";
    return value > 0 ? [...rows, this.row({ value, picked }, depth, [element("span", { className: "fold" }), rest], "")] : rows;
  }

  branchRow(node, depth, isOpen) {
    const { branch } = node;
    const fold = node.nodes.length ? element("button", { id: `fold-${branch.number}`, ariaExpanded: isOpen, ariaLabel: "Its branches" }) : element("span", {});
    fold.className = "fold";
    fold.onclick = () => {
      this.isOpen.set(branch, !isOpen);
      this.draw();
    };
    const title = element("button", { id: `branch-${branch.number}`, className: "title", onclick: () => this.onPick(branch) },
      element(branch.look ? "span" : "code", {}, titleOf(branch)));
    const details = this.focus?.branch === branch ? [detailsOf(branch, node.rows, this.measure)] : [];
    return this.row(node, depth, [fold, element("div", {}, title, ...details)], contentsOf(node.rows));
  }

  row({ value, picked }, depth, title, contents) {
    const share = (part, className) => element("i", { className, style: `width: ${(100 * part) / this.root.value}%` });
    return element("tr", { className: picked === value ? "picked" : "" },
      element("td", { className: "n" }, MEASURES[this.measure](value)),
      element("td", {}, element("div", { className: "bar" }, share(picked, "in-focus"), share(value - picked, ""))),
      element("td", {}, element("div", { className: "branch", style: `margin-left: ${depth * 16}px` }, ...title)),
      element("td", { className: "quiet" }, contents));
  }
}

// Its line of source, and the stack that made the most of it.
function detailsOf(branch, rows, measure) {
  const { stack } = rows.reduce((most, row) => (row[measure] > most[measure] ? row : most)).owner;
  const [text, href, caveat] = branch.source ?? [];
  const code = text ? [element("a", { href, title: "Open in VS Code" }, element("code", {}, text)), element("p", { className: "newer" }, caveat)] : [];
  const frames = stack.map((frame) => element("li", {}, element("code", { className: frame === branch.line ? "here" : "" }, frame)));
  return element("div", { className: "where" }, ...code, element("ol", {}, ...frames));
}

function contentsOf(rows) {
  const types = ranked(sumsBy(rows, (row) => row.owner.noun)).filter((type) => type.count);
  const words = types.slice(0, 2).map((type) => counted(type.count, type.key));
  const others = totalOf(types.slice(2)).count;
  const text = [...words, ...(others ? [counted(others, "other object")] : [])].join(", ");
  return text || (totalOf(rows).bytes ? "bound memory" : "");
}
