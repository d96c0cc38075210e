// The button that saves results as a PNG file.

import { button, persistent } from "./dom.js";
import { loadPlotly, saveFigure, savePicture } from "./plotly.js";

const CHART = ".transient-chart.js-plotly-plot";

class PictureButton {
  root = button("PNG", () => this.save(), { title: "These results as a picture" });

  update({ data }) {
    this.data = data;
    this.root.disabled = !data.ready;
  }

  // With a figure of its own, it takes a chart from the page only if `charts` names it.
  async save() {
    const { figure, charts, plotly, stem } = this.data;
    const shown = document.querySelector(figure ? charts.map((key) => `.st-key-${key} ${CHART}`).join() : CHART);
    if (shown) return savePicture(shown, stem);
    if (!figure) return;
    await loadPlotly(plotly);
    return saveFigure(figure, this.root, stem);
  }
}

export default persistent(PictureButton);
