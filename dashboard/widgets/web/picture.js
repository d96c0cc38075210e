// Charts as PNG files.

import { download } from "./dom.js";

const WIDTH = 960; // pixels, for a chart that is not on the screen

async function save({ data, layout }, themed, size, stem) {
  // On the page a chart is transparent, which in the dark theme would leave pale text on a white slide.
  const theme = (name) => getComputedStyle(themed).getPropertyValue(`--st-${name}`).trim();
  // The page's own font is out of a picture's reach.
  const font = { ...layout.font, color: theme("text-color"), family: "sans-serif" };
  const figure = { data, layout: { ...layout, paper_bgcolor: theme("background-color"), font } };
  download(`${stem}.png`, await window.Plotly.toImage(figure, { format: "png", imageDataOnly: true, scale: 2, ...size }));
}

// As it is on the screen: with its zoom, and without the curves that were hidden.
export const savePicture = (plot, stem) => save(plot, plot, { width: plot.clientWidth, height: plot.clientHeight }, stem);

// In the theme of the element `themed`.
export const saveFigure = (figure, themed, stem) =>
  save(figure, themed, { width: WIDTH, height: figure.layout.height }, stem);
