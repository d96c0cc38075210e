const [chart, scope] = ["chart", "scope"].map((id) => document.getElementById(id));

function draw(element, figure) {
  const { data, layout } = structuredClone(figure);
  const font = { ...layout.font, color: "#1c2430", family: getComputedStyle(element).fontFamily };
  // A finger on a chart should scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const config = { displayModeBar: false, responsive: true, doubleClick: "reset", showTips: false };
  element.style.height = `${layout.height}px`;
  Plotly.newPlot(element, data, { ...layout, font, dragmode, paper_bgcolor: "white" }, config);
}

const drawChosen = () => draw(chart, figures[scope?.selectedIndex ?? 0][1]);
scope?.addEventListener("change", drawChosen);
document.getElementById("picture").onclick = () =>
  Plotly.downloadImage(chart, { filename: picture, width: chart.clientWidth, height: chart.clientHeight, scale: 2 });
drawChosen();
