// A driver's statement.

const KINDS = [["ride", "Ride"], ["empty", "Empty drive"], ["wait", "Wait"], ["leave", "Leave"]];

function startStatement(data, columns) {
  const [input, verdict, table] = [byId("driver"), byId("statement-verdict"), byId("statement-table")];
  const first = starts(columns.steps);

  function line(step) {
    const [kind, words] = KINDS[columns.kind[step]];
    const [from, to] = [data.zones[columns.origin[step]], data.zones[columns.destination[step]]];
    const where = kind === "ride" || kind === "empty" ? `${from} → ${to}` : from;
    return [
      data.times[columns.slot[step]],
      [element("span", `kind ${kind}`, words), element("span", "where", where)],
      kind === "ride" ? figures(columns.fare[step]) : "",
      figures(columns.cost[step]),
      figures(columns.pay[step]),
    ];
  }

  function comparison(row) {
    const step = first[row];
    const start = `${data.zones[columns.origin[step]]} at ${data.times[columns.slot[step]]}`;
    const peers = figures(columns.peers[row], 0);
    if (columns.peers[row] === 1) return `Nobody else starts in ${start}.`;
    if (data.fair || columns.lowest[row] === columns.highest[row]) return `So do all ${peers} drivers who start in ${start}.`;
    return `The ${peers} drivers who start in ${start} net from ${figures(columns.lowest[row])} to ${figures(columns.highest[row])}.`;
  }

  function show() {
    const driver = input.valueAsNumber;
    const exists = Number.isInteger(driver) && driver >= 0 && driver < data.drivers;
    table.hidden = !exists || driver % data.step !== 0;
    if (table.hidden) {
      verdict.textContent = exists
        ? `This page has one driver in every ${data.step}. Try ${driver - (driver % data.step)}.`
        : `Give a whole number from 0 to ${data.drivers - 1}.`;
      return;
    }
    const row = driver / data.step;
    const onFares = data.fair ? ` With fares as pay it would be ${figures(columns.on_fares[row])}.` : "";
    verdict.replaceChildren(element("b", "", `Driver ${driver} nets ${figures(columns.net[row])}.`), ` ${comparison(row)}${onFares}`);
    fillRows(table.querySelector("tbody"), Array.from({ length: columns.steps[row] }, (_, at) => line(first[row] + at)), 2);
    const totals = [columns.total_fare, columns.total_cost, columns.total_pay].map((column) => figures(column[row]));
    fillRows(table.querySelector("tfoot"), [["Total", "", ...totals]], 2);
  }

  input.addEventListener("input", show);
  show();
}
