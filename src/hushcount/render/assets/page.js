const TABLE_ROWS = 100;
const FEW_ROWS = 12; // which need no search

function fillTable(parts, { head, rows, faint, items }) {
  const plain = (text) => text.normalize().toLowerCase();
  const query = plain(parts.search.value);
  const found = [...rows.keys()].filter((index) => plain(rows[index][0]).includes(query));
  const line = (tag, className, cells) => holding("tr", className, cells.map((cell) => element(tag, "", cell)));
  const lines = found.slice(0, TABLE_ROWS).map((index) => line("td", faint[index] === "1" ? "faint" : "", rows[index]));
  parts.head.replaceChildren(line("th", "", head));
  parts.rows.replaceChildren(...lines);
  const held = rows.length < items ? ` This page holds the largest ${whole(rows.length)} of ${whole(items)} items.` : "";
  parts.extent.textContent = `Showing ${lines.length} of ${whole(found.length)} matching rows.${held}`;
  parts.extent.hidden = !query && items <= FEW_ROWS;
}

/** A section's elements, by their classes. They are kept when the data is drawn again. */
function partsOf(index) {
  const sections = byId("sections");
  if (index === sections.children.length) sections.append(byId("section").content.cloneNode(true));
  const names = ["heading", "notes", "chart", "key", "remarks", "figures", "search", "extent", "head", "rows"];
  const parts = Object.fromEntries(names.map((name) => [name, sections.children[index].querySelector(`.${name}`)]));
  for (const name of names) parts[name].id = index ? `${name}-${index}` : name;
  return parts;
}

function drawSection({ title, notes = [], chart, remarks, table }, index, all) {
  const isNew = index === byId("sections").children.length;
  const parts = partsOf(index);
  parts.heading.textContent = title;
  parts.notes.replaceChildren(...notes.map((note) => Object.assign(element("p", "", note), { dir: "auto" })));
  parts.chart.replaceChildren(CHARTS[chart.kind](chart));
  parts.key.textContent = chart.key;
  parts.remarks.replaceChildren(...remarks.map((remark) => element("p", "", remark)));
  if (isNew) parts.figures.open = all.length === 1;
  parts.figures.hidden = !table;
  if (!table) return;
  parts.search.oninput = () => fillTable(parts, table);
  fillTable(parts, table);
}

function show(data) {
  document.title = data.title;
  for (const id of ["title", "caption", "guarantee", "survey"]) byId(id).textContent = data[id];
  byId("results").hidden = false;
  for (const surplus of [...byId("sections").children].slice(data.sections.length)) surplus.remove();
  data.sections.forEach(drawSection);
}
