import { button, persistent } from "./dom.js";
import { saveFigure, savePicture } from "./picture.js";
import { loadPlotly } from "./plotly.js";

const CHART = ".transient-chart.js-plotly-plot";

class PictureButton {
  constructor(parent) {
    this.button = button("PNG", () => this.save(), { title: "These results as a picture" });
    parent.append(this.button);
  }

  update({ data }) {
    this.data = data;
    this.button.disabled = !data.ready;
  }

  // With a figure of its own, it takes a chart from the page only if that is one of those named.
  async save() {
    const { figure, charts, plotly, stem } = this.data;
    const shown = document.querySelector(figure ? charts.map((key) => `.st-key-${key} ${CHART}`).join() : CHART);
    if (shown) return savePicture(shown, stem);
    if (!figure) return;
    await loadPlotly(plotly);
    return saveFigure(figure, this.button, stem);
  }

  close() {
    this.button.remove();
  }
}

export default persistent(PictureButton);
