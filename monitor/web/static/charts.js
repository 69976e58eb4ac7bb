// Draws the figures that the server has put in data-chart, in the style sheet's colours.

const LAYOUT = JSON.stringify({
  margin: { l: 4, r: 4, t: 4, b: 4 },
  font: { color: "--soft", family: "system-ui, sans-serif", size: 12 },
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "rgba(0,0,0,0)",
  hovermode: "x unified",
  hoverlabel: { bgcolor: "--card", bordercolor: "--rule", font: { color: "--ink" } },
  dragmode: false,
  legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
  xaxis: { automargin: true, fixedrange: true, showgrid: false, linecolor: "--edge" },
  yaxis: { automargin: true, fixedrange: true, gridcolor: "--rule", zerolinecolor: "--rule" },
});

function coloured(json) {
  const style = getComputedStyle(document.documentElement);
  const isColour = (value) => typeof value === "string" && value.startsWith("--");
  return JSON.parse(json, (_, value) => (isColour(value) ? style.getPropertyValue(value) : value));
}

function draw() {
  for (const element of document.querySelectorAll("[data-chart]")) {
    const { data, layout } = coloured(element.dataset.chart);
    const template = { layout: coloured(LAYOUT) };
    Plotly.react(element, data, { ...layout, template }, { displayModeBar: false, responsive: true });
  }
}

draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
