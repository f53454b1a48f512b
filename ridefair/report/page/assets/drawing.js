// Figures and tables. Users' text only ever becomes text nodes, never markup.

const byId = (id) => document.getElementById(id);

function figures(value, least = 2, most = least) {
  const rounded = Number(value.toFixed(most)) + 0; // Adding zero turns -0 into 0.
  const text = rounded.toLocaleString("en-US", { minimumFractionDigits: least, maximumFractionDigits: most });
  return text.replace("-", "−");
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// The first `texts` cells of each row hold words, and the others numbers.
function fillRows(body, rows, texts = 1) {
  const cell = (content, column) => element("td", column < texts ? "" : "number", ...[content].flat());
  body.replaceChildren(...rows.map((row) => element("tr", "", ...row.map(cell))));
}

// Dragging is left to the page's own scrolling, except on a map under a mouse.
function draw(place, figure, zoomable = false) {
  const { height, ...layout } = figure.layout;
  const tallest = zoomable ? Math.max(1.3 * place.clientWidth, 400) : Infinity;
  place.style.height = `${Math.min(height, tallest)}px`;
  const dragmode = zoomable && matchMedia("(pointer: fine)").matches ? "pan" : false;
  return Plotly.react(place, figure.data, { ...layout, dragmode, uirevision: "kept" }, {
    responsive: true,
    displaylogo: false,
    displayModeBar: zoomable && "hover",
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d"]],
    showTips: false,
  });
}
