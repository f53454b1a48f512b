// The map. Python drew each measure's figure for one slot, and this fills its traces for any other.

const HIGHEST_ZONES = 5;
const PLAY_MILLISECONDS = 800;

function startMap(data, columns) {
  const [slider, play, count] = [byId("map-slot"), byId("map-play"), data.zones.length];
  const zones = data.zones.map((_, zone) => zone);

  function drivesIn(slot) {
    const rows = [];
    columns.drive_slot?.forEach((own, row) => own === slot && rows.push(row));
    return rows.map((row) => ({
      from: columns.drive_origin[row],
      to: columns.drive_destination[row],
      cars: columns.drive_cars[row],
      head: columns.drive_head[row],
    }));
  }

  function heatMap({ figure, name }, slot) {
    const slots = Array.from({ length: columns[name].length / count }, (_, at) => at);
    const [cells] = figure.data;
    if (!cells.z.length) {
      cells.x = slots.map((at) => at * data.step);
      cells.y = data.rows.map((zone) => data.labels[zone]);
      cells.z = data.rows.map((zone) => slots.map((at) => columns[name][at * count + zone]));
    }
    const frame = { ...figure.layout.shapes[0], x0: slot - data.step / 2, x1: slot + data.step / 2 };
    return { data: [cells], layout: { ...figure.layout, shapes: [frame] } };
  }

  function shadedMap({ figure, range: [low, high], unit }, values, drives) {
    const levels = data.shades.length - 1;
    const level = (value) => Math.max(0, Math.min(levels - 1, Math.floor(((value - low) / (high - low)) * levels)));
    const shade = zones.map((zone) => (Number.isNaN(values[zone]) ? levels : level(values[zone])));
    const outlines = data.shades.map(() => ({ x: [], y: [] }));
    columns.corner_zone.forEach((zone, corner) => {
      outlines[shade[zone]].x.push(columns.corner_x[corner]);
      outlines[shade[zone]].y.push(columns.corner_y[corner]);
    });
    const along = (axis) => drives.flatMap(({ from, to }) => [axis[from], axis[to], NaN]);
    const paths = { x: along(columns.x), y: along(columns.y) };
    const fillers = {
      outlines: (trace) => outlines[trace.meta],
      zones: (trace) => ({
        marker: { ...trace.marker, color: shade.map((index) => data.shades[index]) },
        customdata: zones.map((zone) => (shade[zone] === levels ? "no requests" : `${figures(values[zone])} ${unit}`)),
      }),
      halos: () => paths,
      arrows: (trace) => ({ ...paths, marker: { ...trace.marker, size: drives.flatMap(({ head }) => [0, head, 0]) } }),
    };
    return {
      data: figure.data.map((trace) => ({ ...trace, ...fillers[trace.name]?.(trace) })),
      layout: structuredClone(figure.layout),
    };
  }

  function show() {
    const slot = Number(slider.value);
    const name = document.querySelector("input[name=measure]:checked").value;
    const measure = data.measures.find((each) => each.name === name);
    const first = (slot / data.step) * count;
    const [values, drives] = [columns[name].subarray(first, first + count), drivesIn(slot)];

    byId("map-time").textContent = slider.ariaValueText = data.times[slot];
    byId("map-meaning").textContent = measure.meaning;
    const highest = zones.filter((zone) => values[zone] > 0).sort((one, other) => values[other] - values[one]);
    const list = (id, rows) => fillRows(byId(id), rows.length ? rows : [["None in this slot."]]);
    list("map-highest", highest.slice(0, HIGHEST_ZONES).map((zone) => [data.zones[zone], figures(values[zone])]));
    if (data.has_drives) {
      list("map-drives", drives.map(({ from, to, cars }) => [`${data.zones[from]} → ${data.zones[to]}`, figures(cars, 1)]));
    }
    return draw(byId("map-figure"), data.rows ? heatMap(measure, slot) : shadedMap(measure, values, drives), true);
  }

  let timer = null;
  function advance() {
    const next = Number(slider.value) + data.step;
    slider.value = next < data.times.length ? next : 0;
    show();
  }
  play.addEventListener("click", () => {
    clearInterval(timer);
    timer = timer ? null : setInterval(advance, PLAY_MILLISECONDS);
    play.textContent = timer ? "Pause" : "Play";
  });
  play.disabled = slider.disabled = data.times.length < 2;
  byId("map").addEventListener("input", show);
  return show();
}
