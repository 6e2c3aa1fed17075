// Words and elements. Text from the app is only ever set as text.

const $ = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const CHART_OPTIONS = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };

const powerOf = (bytes) => Math.min(Math.floor(Math.log2(Math.max(Math.abs(bytes), 1)) / 10), UNITS.length - 1);
const sizeText = (bytes) => `${+(bytes / 1024 ** powerOf(bytes)).toFixed(2)} ${UNITS[powerOf(bytes)]}`;
const numberText = (number) => number.toLocaleString("en-US");
const counted = (count, noun) => `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
const signed = (number, text) => (number < 0 ? "−" : "+") + text(Math.abs(number));

// Plotly and DataTables both read their texts as markup.
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const gridAxis = () => ({ gridcolor: colour("--line"), zeroline: false, fixedrange: true });

function chartLayout(layout) {
  const font = { color: colour("--quiet"), family: "system-ui, sans-serif", size: 11 };
  return { paper_bgcolor: "transparent", plot_bgcolor: "transparent", font, dragmode: false, ...layout };
}
