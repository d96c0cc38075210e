const [chart, scope] = ["chart", "scope"].map((id) => document.getElementById(id));

function draw() {
  const { data, layout } = structuredClone(figures[scope?.selectedIndex ?? 0][1]);
  const font = { ...layout.font, color: "#1c2430", family: getComputedStyle(chart).fontFamily };
  // A finger on a chart should scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const config = { displayModeBar: false, responsive: true, doubleClick: "reset", showTips: false };
  chart.style.height = `${layout.height}px`;
  Plotly.newPlot(chart, data, { ...layout, font, dragmode, paper_bgcolor: "white" }, config);
}

scope?.addEventListener("change", draw);
document.getElementById("picture").onclick = () =>
  Plotly.downloadImage(chart, { filename: picture, width: chart.clientWidth, height: chart.clientHeight, scale: 2 });
draw();
