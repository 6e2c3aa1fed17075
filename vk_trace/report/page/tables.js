// The totals by use and heap, and the table of resources.

// Headings that end in # are those of numbers.
function fillTable(id, headings, rows) {
  const cell = (tag) => (content, at) => element(tag, { className: headings[at].endsWith("#") ? "n" : "" }, content);
  const head = element("tr", {}, ...headings.map((heading) => heading.replace("#", "")).map(cell("th")));
  $(id).replaceChildren(...(rows.length ? [head] : []), ...rows.map((row) => element("tr", {}, ...row.map(cell("td")))));
}

function showTotals(rows) {
  const inMemory = rows.filter((row) => row.bytes);
  const uses = ranked(sumsBy(inMemory, (row) => (isAllocation(row.owner) ? "unused" : row.owner.use || "other")));
  fillTable("uses", ["Use", "Bytes#"], uses.map((sum) => [sum.key, sizeText(sum.bytes)]));
  const heaps = [...sumsBy(inMemory, (row) => row.owner.heap).values()].sort((a, b) => a.key - b.key);
  const unused = (sum) => totalOf(sum.rows.filter((row) => isAllocation(row.owner))).bytes;
  fillTable("heaps", ["Heap", "Occupied#", "Unused#"], heaps.map((sum) => [`${sum.key}`, sizeText(sum.bytes - unused(sum)), sizeText(unused(sum))]));
}

async function resourceTable() {
  // A module with exports cannot be inline.
  const source = new Blob([JSON.parse($("datatables").textContent)], { type: "text/javascript" });
  const library = await import(URL.createObjectURL(source));
  library.set_or_remove_dark_class();
  const { render } = library.jQuery.fn.dataTable;
  const text = (title, get, className) => ({ title, data: get, className, type: "string", render: render.text() });
  const number = (title, get, format) => ({
    title, data: (row) => get(row) ?? -1, type: "num", className: "n", searchable: false, orderSequence: ["desc", "asc"],
    render: (value, purpose) => (purpose !== "display" ? value : value < 0 ? "" : format(value)),
  });
  const usage = (row) => row.owner.usage.toLowerCase().replaceAll("|", ", ");
  const table = library.jQuery("#resources").DataTable({
    columns: [
      text("Type", (row) => row.owner.noun, "word"),
      text("Name", (row) => row.owner.name),
      number("Count", (row) => row.count, numberText),
      number("Each", (row) => row.owner.size, sizeText),
      number("Occupies", (row) => (row.owner.kind === "resource" ? row.bytes : null), sizeText),
      text("Format", (row) => row.owner.format, "word"),
      text("Extent", (row) => row.owner.shape, "word"),
      { ...text("Usage", usage, "clipped"), createdCell: (cell, words) => (cell.title = words) },
      number("Heap", (row) => row.owner.heap, String),
      text("Made at", (row) => row.owner.line),
    ],
    order: [[4, "desc"], [2, "desc"]],
    autoWidth: false,
    language: { emptyTable: "None.", info: "Rows _START_ to _END_ of _TOTAL_. Equal ones share a row.", infoEmpty: "" },
  });
  return (rows) => table.clear().rows.add(rows).draw();
}
