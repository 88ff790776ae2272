// Behaviour that has to run in the browser, because it must also work while the server is away.

const RELOAD_AFTER_MS = 30000;
const LOWEST_CHART_PX = 110;

function spoken(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

// A page that refreshes itself says each time how long it may stay silent. After that its values are marked as old.
function watchConnection(state) {
  const beat = state.place?.isConnected ? state.beat : null;
  const silence = beat ? Date.now() - state.heard : 0;
  const isOffline = Boolean(beat) && silence > beat.patience * 1000;
  document.body.classList.toggle("mw-offline", isOffline);
  const age = spoken((beat?.age ?? 0) + silence / 1000);
  state.banner.textContent = isOffline ? `No connection to Mastwatch. These values are ${age} old.` : "";
  // Streamlit does not notice a link that died silently. If the server answers and the page stays silent, start anew.
  if (isOffline && !document.hidden && Date.now() - Math.max(state.heard, state.asked) > RELOAD_AFTER_MS) {
    state.asked = Date.now();
    fetch("_stcore/health", { signal: AbortSignal.timeout(5000) })
      .then((answer) => answer.ok && document.body.classList.contains("mw-offline") && location.reload())
      .catch(() => {});
  }
}

// On a wall display, the rows of charts share the height that the rest of the page leaves.
function fitToWall() {
  const charts = [...document.querySelectorAll(".mw-chart.mw-fitted")];
  const content = document.querySelector('[data-testid="stMainBlockContainer"] > div');
  if (!charts.length || !content) return;
  const rows = new Set(charts.map((chart) => chart.closest('[data-testid="stHorizontalBlock"]'))).size;
  const spare = innerHeight - content.scrollHeight - content.offsetTop - 16;
  const height = Math.max(Math.floor(charts[0].offsetHeight + spare / rows), LOWEST_CHART_PX);
  if (Math.abs(height - charts[0].offsetHeight) > 2) document.body.style.setProperty("--mw-fitted", `${height}px`);
  for (const chart of charts) {
    if (chart._fullLayout && chart._fullLayout.height !== chart.offsetHeight) window.Plotly.Plots.resize(chart);
  }
}

// One action of the reader makes one entry in the browser's history, although Streamlit changes the URL several times.
function keepHistory() {
  let hasActed = false;
  const push = history.pushState.bind(history);
  for (const kind of ["pointerdown", "keydown"]) document.addEventListener(kind, () => (hasActed = true), true);
  history.pushState = (state, title, url) => {
    if (new URL(url, location.href).href === location.href) return;
    (hasActed ? push : history.replaceState.bind(history))(state, title, url);
    hasActed = false;
  };
  // The URL holds all of the reader's choices, so loading it shows exactly the earlier view.
  addEventListener("popstate", () => location.reload(), true);
}

function closeMenuAfterChoice() {
  document.addEventListener("click", (event) => {
    if (!event.target.closest?.('[data-testid="stSidebarNavLink"]')) return;
    setTimeout(() => document.querySelector('[data-testid="stSidebar"] button[aria-expanded="true"]')?.click());
  }, true);
}

function start() {
  const banner = Object.assign(document.createElement("div"), { className: "mw-connection", role: "alert" });
  document.body.append(banner);
  const state = { banner, asked: 0 };
  setInterval(() => (watchConnection(state), fitToWall()), 500);
  keepHistory();
  closeMenuAfterChoice();
  return state;
}

export default function ({ data, parentElement }) {
  const state = (window.mastwatchPage ??= start());
  const beat = JSON.parse(data);
  if (beat && beat.sent !== state.beat?.sent) Object.assign(state, { beat, place: parentElement, heard: Date.now() });
  watchConnection(state);
}
