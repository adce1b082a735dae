CHARTS.summary = ({ summary }) =>
  holding("dl", "summary", summary.flatMap(([name, text]) => [element("dt", "", name), element("dd", "", text)]));

/** Round percentages, evenly spaced, from at most the least share to at least the greatest, and 0. */
function percentsAround(shares) {
  const least = 100 * Math.min(0, ...shares);
  const greatest = 100 * Math.max(...shares);
  const finest = (greatest - least) / 5;
  const power = 10 ** Math.floor(Math.log10(finest));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((round) => round >= finest);
  const first = Math.floor(least / step);
  const last = Math.ceil(greatest / step);
  return Array.from({ length: last - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

/** Bars and curve differ in scale many times over, so each has a plot and an axis of its own. */
CHARTS.curve = (chart) => {
  const { shares, places, below, low, high, ranges, ticks } = chart;
  const x = (edge) => (100 * edge) / shares.length;
  const across = ticks.map(([place, text]) => [x(place), text]);
  const titled = (className, title, shapes, up) =>
    holding("div", className, [element("p", "quiet", title), plot(shapes, title, up, across)]);

  const percents = percentsAround(shares);
  const y = (percent) => (100 * (percent - percents[0])) / (percents.at(-1) - percents[0]);
  const bars = shares.map((share, run) => {
    const top = y(100 * Math.max(share, 0));
    const height = top - y(100 * Math.min(share, 0));
    const tip = drawing("title", {}, [`${ranges[run]}: ${(100 * share).toFixed(1)}%`]);
    return drawing("rect", { class: "run", x: x(run + 0.04), width: x(0.92), y: 100 - top, height }, [tip]);
  });
  const barTicks = percents.map((percent) => [y(percent), `${percent}%`]);

  const points = (values) => values.map((value, point) => [x(places[point]), 100 * value]);
  const band = drawing("path", { class: "band", d: `${pathOf([...points(high), ...points(low).reverse()])}Z` });
  const line = drawing("path", { class: "line", d: pathOf(points(below)) });
  const curveTicks = [0, 25, 50, 75, 100].map((percent) => [percent, `${percent}%`]);

  return holding("div", "", [
    titled("ranges", "Share in each range", bars, barTicks),
    titled("cumulative", "Share below each value", [band, line], curveTicks),
    CHARTS.summary(chart),
  ]);
};
