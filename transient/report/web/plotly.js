// Loads Plotly, and saves charts as PNG files.

import { download, html } from "./dom.js";

const WIDTH = 960; // pixels, for a chart that is not on the screen

let loading;

// Plotly is large, so it is loaded once, and only when a chart or a picture needs it.
export function loadPlotly(address) {
  loading ??= window.Plotly && Promise.resolve(window.Plotly); // a live report has it already
  loading ??= new Promise((resolve, reject) => {
    const script = html("script", { src: address });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = undefined;
      reject(new Error("the chart library did not load"));
    };
    document.head.append(script);
  });
  return loading;
}

async function save({ data, layout }, themed, size, stem) {
  // On the page a chart is transparent, which in the dark theme would leave pale text on a white slide.
  const theme = (name) => getComputedStyle(themed).getPropertyValue(`--st-${name}`).trim();
  // A picture cannot use the page's own font.
  const font = { ...layout.font, color: theme("text-color"), family: "sans-serif" };
  const figure = { data, layout: { ...layout, paper_bgcolor: theme("background-color"), font } };
  download(`${stem}.png`, await window.Plotly.toImage(figure, { format: "png", imageDataOnly: true, scale: 2, ...size }));
}

// Saves a chart as it is on the screen: with its zoom, and without the curves that were hidden.
export const savePicture = (plot, stem) => save(plot, plot, { width: plot.clientWidth, height: plot.clientHeight }, stem);

// Saves a figure in the theme of the element `themed`.
export const saveFigure = (figure, themed, stem) =>
  save(figure, themed, { width: WIDTH, height: figure.layout.height }, stem);
