// An arc's price and curve.

function startPrice(data, columns) {
  const fields = ["slot", "origin", "destination"].map((name) => byId(`price-${name}`));
  const [keys, first] = [starts(columns.gap).subarray(1), starts(columns.points)];

  const inOrder = new Intl.Collator("en", { numeric: true }).compare;
  const zones = [...data.zones.entries()].sort((one, other) => inOrder(one[1], other[1]));
  for (const field of fields) {
    const name = field.id.replace("price-", "");
    const choices = name === "slot" ? [...data.times.entries()] : zones;
    field.append(...choices.map(([value, text]) => new Option(text, value)));
    field.value = data.opening[name];
  }

  function facts(row) {
    const of = (name) => columns[name][row];
    return [
      ["Distance", `${figures(of("km"), 1, 2)} km`],
      ["Requests", figures(of("requests"), 0, 2)],
      [data.live ? "Expected rides" : "Cars sent for riders", figures(of("cars"), 0, 2)],
      ["Income", figures(of("income"))],
      ["Driving cost, for one car", figures(of("cost"))],
      ["Pay, for one driver", Number.isNaN(of("pay")) ? "no car is sent" : figures(of("pay"))],
    ];
  }

  function show() {
    const [slot, origin, destination] = fields.map((field) => Number(field.value));
    const row = keys.indexOf((slot * data.zones.length + origin) * data.zones.length + destination);
    const absent = data.live ? "There is no road on this arc." : "No request is expected on this arc, so it has no price.";
    byId("price-found").hidden = row < 0;
    byId("price-missing").textContent = row >= 0 ? "" : data.complete ? absent : "This arc is not on this page. If it has a price, prices.csv lists it.";
    if (row < 0) return;
    byId("price-value").textContent = figures(columns.price[row]);
    fillRows(byId("price-facts"), facts(row));

    const points = (name) => Array.from(columns[`point_${name}`].subarray(first[row], first[row + 1]));
    const [curve, chosen] = data.figure.data;
    const traces = [
      { ...curve, x: [0, ...points("cars")], y: [0, ...points("income")], customdata: [points("price")[0], ...points("price")] },
      { ...chosen, x: [columns.cars[row]], y: [columns.income[row]], customdata: [columns.price[row]] },
    ];
    const layout = structuredClone(data.figure.layout);
    if (!columns.points[row]) {
      layout.xaxis.visible = layout.yaxis.visible = false;
      layout.annotations = [{ text: "No request is expected, so there is no curve.", showarrow: false, xref: "paper", yref: "paper" }];
    }
    if (!data.live && traces[0].x.at(-1) <= 10) layout.xaxis.dtick = 1;
    return draw(byId("price-figure"), { data: columns.points[row] ? traces : [], layout });
  }

  byId("price").addEventListener("input", show);
  return show();
}
