// Plotly is large, so it is loaded once, and only when a chart or a picture needs it.

import { html } from "./dom.js";

let loading;

export function loadPlotly(address) {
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
