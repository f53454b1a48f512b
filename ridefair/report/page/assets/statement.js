// A driver's statement.

// The time of day of a minute from the market's start, where that is known.
function timeOf(minute, start) {
  if (start === null) return `minute ${minute}`;
  const ofDay = (((start + minute) % 1440) + 1440) % 1440;
  return [Math.floor(ofDay / 60), ofDay % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

function startStatement(data, columns) {
  const [input, verdict, table] = [byId("driver"), byId("statement-verdict"), byId("statement-table")];
  const first = starts(columns.steps);
  const [cars, reasons] = columns.words ? [texts(columns.cars), texts(columns.words)] : [];
  const ids = data.own_ids ? texts(columns.ids) : null;
  const days = columns.days ? texts(columns.days) : null;
  const onDay = (row) => (days ? ` on ${days[row]}` : "");

  // A driver may have several shifts, so each choice says which it is.
  function listShifts() {
    ids.forEach((id, row) => {
      const start = timeOf(columns.minute[first[row]], data.start);
      input.add(new Option(`${id}, in car ${cars[row]} from ${start}${onDay(row)}`, row * data.step));
    });
    input.value = data.opening;
  }

  function line(step) {
    const [kind, words] = data.kinds[columns.kind[step]];
    const [from, to] = [data.zones[columns.origin[step]], data.zones[columns.destination[step]]];
    const where = ["ride", "empty", "pickup", "own"].includes(kind) || from !== to ? `${from} → ${to}` : from;
    return [
      columns.minute ? timeOf(columns.minute[step], data.start) : data.times[columns.slot[step]],
      [element("span", `kind ${kind}`, words), element("span", "where", where)],
      kind === "ride" || columns.fare[step] ? figures(columns.fare[step]) : "",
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
    const driver = ids ? Number(input.value) : input.valueAsNumber;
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
    const why = reasons ? reasons[row] : comparison(row) + onFares;
    verdict.replaceChildren(element("b", "", `Driver ${ids ? ids[row] : driver} nets ${figures(columns.net[row])}${onDay(row)}.`), ` ${why}`);
    if (data.named && document.activeElement !== byId("car")) byId("car").value = cars[row];
    fillRows(table.querySelector("tbody"), Array.from({ length: columns.steps[row] }, (_, at) => line(first[row] + at)), 2);
    const totals = [columns.total_fare, columns.total_cost, columns.total_pay].map((column) => figures(column[row]));
    fillRows(table.querySelector("tfoot"), [["Total", "", ...totals]], 2);
  }

  // A whole name goes before a name that only begins like it.
  function findCar({ target: { value } }) {
    const row = cars.includes(value) ? cars.indexOf(value) : cars.findIndex((car) => car.startsWith(value));
    table.hidden = row < 0;
    if (row < 0) return void (verdict.textContent = "No car on this page has that name.");
    input.value = row * data.step;
    show();
  }

  if (ids) listShifts();
  byId("car")?.addEventListener("input", findCar);
  input.addEventListener("input", show);
  show();
}
