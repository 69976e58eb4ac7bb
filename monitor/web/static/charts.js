const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

for (const element of document.querySelectorAll("[data-chart]")) {
  const { currency, investment, promised, realised, forecast } = JSON.parse(element.dataset.chart);
  const span = [promised.x[0], promised.x.at(-1)];
  const line = (name, points, style) => ({ name, ...points, mode: "lines", line: style });
  Plotly.newPlot(
    element,
    [
      line("Investment", { x: span, y: [investment, investment] }, { color: colour("--ink"), width: 1 }),
      line("Promised", promised, { color: colour("--soft"), dash: "dot" }),
      line("Forecast", forecast, { color: colour("--realised"), dash: "dash", width: 1.5 }),
      line("Realised", realised, { color: colour("--realised"), width: 3 }),
    ],
    {
      margin: { l: 50, r: 10, t: 10, b: 30 },
      font: { color: colour("--soft") },
      paper_bgcolor: "transparent",
      plot_bgcolor: "transparent",
      legend: { orientation: "h", y: 1.12 },
      xaxis: { type: "date", gridcolor: colour("--rule"), hoverformat: "%Y-%m" },
      yaxis: { title: { text: currency }, gridcolor: colour("--rule"), rangemode: "tozero" },
    },
    { displayModeBar: false, responsive: true },
  );
}
