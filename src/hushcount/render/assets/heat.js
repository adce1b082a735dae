CHARTS.heat = ({ rows, columns, shades }) => {
  const lines = rows.map((name, row) => {
    const cells = shades[row].map((shade, column) => {
      const cell = Object.assign(element("td"), { title: `${name} / ${columns[column]}` });
      cell.style.background = `rgb(42 111 176 / ${shade})`;
      return cell;
    });
    return holding("tr", "", [holding("th", "", [element("bdi", "", name)]), ...cells]);
  });
  const isCrowded = columns.join("").length > 24;
  const names = columns.map((name) => holding("th", isCrowded ? "turned" : "", [element("bdi", "", name)]));
  const table = holding("table", "heat", [...lines, holding("tr", "names", [element("th"), ...names])]);
  return Object.assign(holding("div", "scroll", [table]), { tabIndex: 0 });
};
