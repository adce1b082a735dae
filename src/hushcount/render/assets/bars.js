CHARTS.bars = ({ bars, floor }) => {
  const reach = bars.flatMap(({ value, ends }) => ends ?? [value]);
  // Counts start at 0, and only changes go to both sides of it.
  const least = floor === null ? Math.min(0, ...reach) : 0;
  const most = Math.max(0, floor, ...reach);
  const percent = (x) => (100 * (Math.max(x, least) - least)) / (most - least || 1);
  const span = (className, from, to) => {
    const part = element("div", className);
    const left = percent(Math.min(from, to));
    const width = percent(Math.max(from, to)) - left;
    Object.assign(part.style, { left: `${left}%`, width: `${width}%` });
    return part;
  };
  const cells = bars.flatMap(({ name, value, ends, text, faint }) => {
    const rule = floor === null ? span("zero", 0, 0) : span("floor", floor, floor);
    const track = holding("div", "track", [span(faint ? "bar grey" : "bar", 0, value), rule]);
    if (ends) track.append(span("interval", ...ends));
    return [element("bdi", "", name), track, element("span", "count", text)];
  });
  const hasLongNames = bars.some(({ name }) => name.length > 12);
  return holding("div", hasLongNames ? "bars long" : "bars", cells);
};
