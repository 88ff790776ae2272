// Streamlit's own Plotly element is built anew whenever its data change, which flickers and loses the
// reader's zoom. This one stays in place and lets Plotly update it.

function loadPlotly(source) {
  return new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror: reject }));
  });
}

export default function ({ data, parentElement }) {
  const place = parentElement.querySelector(".mw-chart");
  const { figure, config, source } = JSON.parse(data);
  place.style.height = `${figure.layout.height}px`;
  // One chart at a time, from the top, with a pause in which the browser can show it.
  const before = window.mastwatchDrawing ?? loadPlotly(source);
  place.latest = figure;
  window.mastwatchDrawing = before.then(async () => {
    if (place.latest !== figure || place._dragging || !place.isConnected) return;
    const { color, fontFamily } = getComputedStyle(place);
    const look = { font: { color, family: fontFamily, size: 13 }, modebar: { bgcolor: "rgba(0,0,0,0)", color: "#8C939D" } };
    await window.Plotly.react(place, figure.data, { ...figure.layout, ...look }, config);
    await new Promise((resolve) => setTimeout(resolve));
  }).catch(reportError);
}
