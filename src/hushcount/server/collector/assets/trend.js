const COLOURS = ["#2a7fd0", "#e07000", "#1a9e77", "#c2509a", "#8a7a00", "#7a6fd0"];
const DASHES = ["none", "6 3", "2 3"]; // once the colours run out

/** A run is the points [x, y, low, high] of rounds that follow each other. */
function shapesOf(run, isAlone) {
  const [x, ...rest] = run[0];
  const half = isAlone ? 4 : 0.3;
  const points = run.length > 1 ? run : [x - half, x + half].map((end) => [end, ...rest]);
  const at = (index) => points.map((point) => [point[0], point[index]]);
  return [
    drawing("path", { class: "band", d: `${pathOf([...at(3), ...at(2).reverse()])}Z` }),
    drawing("path", { class: "line", d: pathOf(at(1)) }),
  ];
}

function coloured(node, index) {
  node.style.setProperty("--colour", COLOURS[index % COLOURS.length]);
  node.style.strokeDasharray = DASHES[Math.floor(index / COLOURS.length) % DASHES.length];
  return node;
}

CHARTS.trend = ({ lines, up, across, key }) => {
  const groups = lines.map(({ name, runs }, index) => {
    const shapes = runs.flatMap((run) => shapesOf(run, across.length === 1));
    return coloured(drawing("g", {}, [drawing("title", {}, [name]), ...shapes]), index);
  });
  const entries = lines.map(({ name }, index) => {
    const sample = drawing("svg", { width: 24, height: 8 }, [drawing("path", { d: "M0 4H24" })]);
    return holding("li", "", [coloured(sample, index), element("bdi", "", name)]);
  });
  const picture = plot(groups, `${key} The table below has the figures.`, up, across);
  return holding("div", "trend", [picture, holding("ul", "legend", entries)]);
};
