// Cars on the move. The page holds only each drive's ends, and its way over the roads is found when it is first drawn.

const MINUTES_A_SECOND = 3;
const LOST_FOR_MINUTES = 4; // How long a rider who gave up stays on the map.
const LOOKS = {
  idle: ["Idle", "#8794a1", "●"],
  empty: ["Driving empty", "#e69f00", "●"],
  pickup: ["Fetching a rider", "#56b4e9", "●"],
  ride: ["With a rider", "#0072b2", "●"],
  waiting: ["Waiting rider", "#17222e", "○"],
  lost: ["Gave up", "#d55e00", "✕"],
};

// The junctions of the quickest way, by Dijkstra's search. It is null if there is none.
function wayFinder({ links, head, road_minutes: minutes }) {
  const first = starts(links);
  const [taken, before, searched] = [new Float64Array(links.length), new Int32Array(links.length), new Int32Array(links.length)];
  let search = 0;
  return (from, to) => {
    const queue = [[0, from]];
    [taken[from], searched[from]] = [0, ++search];
    while (queue.length) {
      const [time, junction] = popLeast(queue);
      if (junction === to) {
        const way = [to];
        while (way.at(-1) !== from) way.push(before[way.at(-1)]);
        return way.reverse();
      }
      for (let link = first[junction]; time <= taken[junction] && link < first[junction + 1]; link++) {
        const next = head[link];
        if (searched[next] === search && taken[next] <= time + minutes[link]) continue;
        [taken[next], before[next], searched[next]] = [time + minutes[link], junction, search];
        pushInOrder(queue, [taken[next], next]);
      }
    }
    return null;
  };
}

// These two keep a binary heap of pairs, by their first numbers.
function pushInOrder(heap, item) {
  let at = heap.length;
  for (; at > 0 && heap[(at - 1) >> 1][0] > item[0]; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
  heap[at] = item;
}

function popLeast(heap) {
  const [least, last] = [heap[0], heap.pop()];
  let at = 0;
  for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
    if (child + 1 < heap.length && heap[child + 1][0] < heap[child][0]) child++;
    if (heap[child][0] >= last[0]) break;
    heap[at] = heap[child];
  }
  if (heap.length) heap[at] = last;
  return least;
}

// Gives the point that lies a share of the way from one place to another.
function positioner(columns) {
  const [findWay, known] = [columns.links && wayFinder(columns), new Map()];
  const placeAt = (place) => [columns.x[place], columns.y[place]];
  function line(origin, destination) {
    const ends = findWay ? [columns.junction[origin], columns.junction[destination]] : [-1];
    const way = (Math.min(...ends) >= 0 && findWay(...ends)) || [];
    const points = [placeAt(origin), ...way.map((at) => [columns.road_x[at], columns.road_y[at]]), placeAt(destination)];
    return { points, km: starts(points.slice(1).map(([x, y], at) => Math.hypot(x - points[at][0], y - points[at][1]))) };
  }
  return (origin, destination, share) => {
    if (share >= 1 || origin === destination) return placeAt(destination);
    const key = origin * columns.x.length + destination;
    if (!known.has(key)) known.set(key, line(origin, destination));
    const { points, km } = known.get(key);
    const at = km.findIndex((each) => each > share * km.at(-1));
    if (at < 1) return placeAt(destination);
    const part = (share * km.at(-1) - km[at - 1]) / (km[at] - km[at - 1]);
    return points[at - 1].map((value, axis) => value + part * (points[at][axis] - value));
  };
}

function startCars(data, columns) {
  const [clock, zoom, play] = [byId("cars-clock"), byId("cars-zoom"), byId("cars-play")];
  const [[west, south], [east, north]] = data.frame;
  const middle = [(west + east) / 2, (south + north) / 2];
  const kinds = Object.fromEntries(Object.entries(data.kinds).map(([name, number]) => [number, name]));
  const position = positioner(columns);
  const roads = document.createElement("canvas");
  let scale = 1;
  const onScreen = (x, y) => [roads.width / 2 + (x - middle[0]) * scale, roads.height / 2 - (y - middle[1]) * scale];

  function drawRoads() {
    roads.width = Math.round(byId("cars-plan").clientWidth * devicePixelRatio);
    roads.height = Math.round(roads.width * Math.min(Math.max((north - south) / (east - west) || 1, 0.75), 1.2));
    scale = (2 ** zoom.value * Math.min(roads.width / (east - west + 1), roads.height / (north - south + 1))) / 1.05;
    const pen = roads.getContext("2d");
    pen.strokeStyle = pen.fillStyle = "#d3dae1";
    pen.lineWidth = 0.8 * devicePixelRatio;
    let link = 0;
    columns.links?.forEach((count, junction) => {
      for (const last = link + count; link < last; link++) {
        pen.moveTo(...onScreen(columns.road_x[junction], columns.road_y[junction]));
        pen.lineTo(...onScreen(columns.road_x[columns.head[link]], columns.road_y[columns.head[link]]));
      }
    });
    pen.stroke();
    if (!columns.links) columns.x.forEach((x, place) => pen.fillRect(...onScreen(x, columns.y[place]), 3, 3));
  }

  // Each thing that is on the map at that time, as its look and its point.
  function scene(side, now) {
    const [car, kind, start, end, origin, destination, until, served] = "car kind start end origin destination waited_until served"
      .split(" ")
      .map((name) => columns[`${side}_${name}`]);
    const things = [];
    car.forEach((own, move) => {
      const latest = start[move] <= now && (car[move + 1] !== own || start[move + 1] > now);
      if (!latest || now >= Math.max(end[move], columns.until[own])) return;
      const share = now < end[move] ? (now - start[move]) / (end[move] - start[move]) : 1;
      things.push([share < 1 ? kinds[kind[move]] : "idle", ...position(origin[move], destination[move], share)]);
    });
    columns.ready_at.forEach((ready, rider) => {
      const at = [columns.x[columns.place[rider]], columns.y[columns.place[rider]]];
      if (ready <= now && now < until[rider]) things.push(["waiting", ...at]);
      else if (!served[rider] && until[rider] <= now && now < until[rider] + LOST_FOR_MINUTES) things.push(["lost", ...at]);
    });
    return things;
  }

  function drawSide(side, now) {
    const canvas = byId(`cars-${side}`);
    [canvas.width, canvas.height, canvas.things] = [roads.width, roads.height, scene(side, now)];
    const pen = canvas.getContext("2d");
    const size = devicePixelRatio * (canvas.clientWidth < 400 ? 2.2 : 3);
    pen.drawImage(roads, 0, 0);
    pen.lineWidth = size / 2.5;
    for (const [look, ...point] of canvas.things) {
      const [x, y] = onScreen(...point);
      pen.fillStyle = pen.strokeStyle = LOOKS[look][1];
      pen.beginPath();
      if (look === "lost") {
        for (const lean of [-size, size]) {
          pen.moveTo(x - lean, y - size);
          pen.lineTo(x + lean, y + size);
        }
      } else pen.arc(x, y, size, 0, 2 * Math.PI);
      if (look === "lost" || look === "waiting") pen.stroke();
      else pen.fill();
    }
    const [rides, lost, revenue] = ["rides", "lost", "revenue"].map((name) => figures(columns[`${side}_${name}`][Math.floor(now) - data.first], 0));
    byId(`cars-${side}-counts`).textContent = `So far: ${rides} rides, ${lost} gave up, and ${revenue} in fares less driving cost.`;
  }

  function timeOf(now) {
    if (data.clock === null) return `minute ${Math.floor(now)}`;
    const minute = Math.floor((data.week_minute ?? data.clock) + now);
    const day = data.week_minute === null ? "" : `${"Mon Tue Wed Thu Fri Sat Sun".split(" ")[Math.floor(minute / 1440) % 7]} `;
    return day + [Math.floor(minute / 60) % 24, minute % 60].map((part) => String(part).padStart(2, "0")).join(":");
  }

  function show() {
    byId("cars-time").textContent = clock.ariaValueText = timeOf(Number(clock.value));
    for (const side of ["plan", "nearest"]) drawSide(side, Number(clock.value));
  }
  const redraw = () => (drawRoads(), show());

  let playing = null; // While it plays, the moment and the minute at which it began.
  function advance(moment) {
    if (!playing) return;
    clock.value = playing.minute + (Math.max(moment - playing.moment, 0) / 1000) * MINUTES_A_SECOND;
    show();
    if (Number(clock.value) >= Number(clock.max)) setPlaying(false);
    else playing.frame = requestAnimationFrame(advance);
  }
  function setPlaying(on) {
    cancelAnimationFrame(playing?.frame);
    const minute = Number(clock.value) < Number(clock.max) ? Number(clock.value) : data.first;
    playing = on ? { moment: performance.now(), minute, frame: requestAnimationFrame(advance) } : null;
    play.textContent = on ? "Pause" : "Play";
  }
  play.addEventListener("click", () => setPlaying(!playing));
  clock.addEventListener("input", () => (setPlaying(false), show()));
  zoom.addEventListener("input", redraw);
  addEventListener("resize", redraw);
  byId("cars").addEventListener("pointermove", (event) => {
    if (!(event.buttons & 1) || event.target.tagName !== "CANVAS") return;
    middle[0] -= (event.movementX * devicePixelRatio) / scale;
    middle[1] += (event.movementY * devicePixelRatio) / scale;
    redraw();
  });

  for (const [name, colour, sign] of Object.values(LOOKS)) {
    const mark = element("b", "", `${sign} `);
    mark.style.color = colour;
    byId("cars-legend").append(element("span", "", mark, name));
  }
  redraw();
}
