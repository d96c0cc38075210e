// A chart as a PNG file, as it is on the screen: with its zoom, and without the curves that were hidden.

import { download } from "./dom.js";

export async function savePicture(plot, stem) {
  // On the page a chart is transparent, which in the dark theme would leave pale text on a white slide.
  const background = getComputedStyle(plot).getPropertyValue("--st-background-color").trim();
  const font = { ...plot.layout.font, family: "sans-serif" }; // the page's own font is out of a picture's reach
  const figure = { data: plot.data, layout: { ...plot.layout, paper_bgcolor: background, font } };
  const size = { width: plot.clientWidth, height: plot.clientHeight, scale: 2 };
  download(`${stem}.png`, await window.Plotly.toImage(figure, { format: "png", imageDataOnly: true, ...size }));
}
