// Streamlit's own Plotly element is built anew whenever its data change, which flickers and loses the
// reader's zoom. This one stays in place and lets Plotly update it.

function loadPlotly(source) {
  window.mastwatchPlotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror: reject });
    document.head.append(script);
  });
  return window.mastwatchPlotly;
}

export default function ({ data, parentElement }) {
  const place = parentElement.querySelector(".mw-chart");
  const { figure, config, source } = JSON.parse(data);
  place.style.height = `${figure.layout.height}px`;
  loadPlotly(source).then(() => {
    if (place._dragging || !place.isConnected) return;
    const { color, fontFamily } = getComputedStyle(place);
    const look = { font: { color, family: fontFamily, size: 13 }, modebar: { bgcolor: "rgba(0,0,0,0)", color: "#8C939D" } };
    window.Plotly.react(place, figure.data, { ...figure.layout, ...look }, config);
  });
}
