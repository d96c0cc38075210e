import { button, persistent } from "./dom.js";
import { savePicture } from "./picture.js";

const mainChart = () => document.querySelector(".transient-chart.js-plotly-plot");

class PictureButton {
  constructor(parent) {
    this.button = button("PNG", () => savePicture(mainChart(), this.stem), { title: "The chart on this page" });
    parent.append(this.button);
  }

  update({ data }) {
    this.stem = data.stem;
    this.button.disabled = !data.ready;
    this.button.style.display = document.querySelector(".transient-chart") ? "" : "none";
  }

  close() {
    this.button.remove();
  }
}

export default persistent(PictureButton);
