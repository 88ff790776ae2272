// Streamlit's own Plotly element is built anew whenever its data change, which flickers and loses the
// reader's zoom. This one stays in place and lets Plotly update it.

function loadPlotly(source) {
  return new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror: reject }));
  });
}

function listen(place) {
  place.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) place.tellZoom?.([]);
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) place.tellZoom?.(place.layout.xaxis.range);
  });
  place.on("plotly_click", ({ points: [point] }) => {
    if (point.data.meta === "links") window.location.assign(point.customdata);
  });
}

export default function ({ data, parentElement, setTriggerValue }) {
  const place = parentElement.querySelector(".mw-chart");
  const { figure, config, source, tellsZoom, isFitted } = JSON.parse(data);
  place.tellZoom = tellsZoom ? (ends) => setTriggerValue("zoom", { ends }) : null;
  place.classList.toggle("mw-fitted", isFitted);
  place.style.height = isFitted ? "" : `${figure.layout.height}px`;
  if (isFitted) {
    delete figure.layout.height;
    figure.layout.margin = { ...figure.layout.margin, t: 24, b: 24 };
    if (figure.layout.xaxis?.type === "date" || figure.layout.polar) delete figure.layout.xaxis?.title;
  }
  // On a touch screen a swipe scrolls the page, and there is no room for the toolbar.
  if (matchMedia("(pointer: coarse), (max-width: 640px)").matches) {
    Object.assign(config, { displayModeBar: false });
    figure.layout.dragmode = false;
  }
  // One chart at a time, from the top, with a pause in which the browser can show it.
  const before = window.mastwatchDrawing ?? loadPlotly(source);
  place.latest = figure;
  window.mastwatchDrawing = before.then(async () => {
    const { color, fontFamily } = getComputedStyle(place);
    const isShown = place.given === data + color;
    if (isShown || place.latest !== figure || place._dragging || !place.isConnected) return;
    const look = { font: { color, family: fontFamily, size: 13 }, modebar: { bgcolor: "rgba(0,0,0,0)", color: "#8C939D" } };
    const isNew = !place.given;
    await window.Plotly.react(place, figure.data, { ...figure.layout, ...look }, config);
    place.given = data + color;
    if (isNew) listen(place);
    await new Promise((resolve) => setTimeout(resolve));
  }).catch(reportError);
}
