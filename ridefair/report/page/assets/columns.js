// Columns of numbers, as packing.py wrote them.

async function unpack({ width, scale, bytes }) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) deflated[at] = text.charCodeAt(at);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / width;
  const joined = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++) {
    for (let at = 0; at < count; at++) joined[at * width + plane] = planes[plane * count + at];
  }
  const whole = width === 4 ? new Float32Array(joined.buffer) : new Float64Array(joined.buffer);
  return scale === 1 ? whole : new Float64Array(whole).map((value) => value / scale);
}

async function unpackAll(columns) {
  const unpacked = Object.entries(columns).map(async ([name, column]) => [name, await unpack(column)]);
  return Object.fromEntries(await Promise.all(unpacked));
}

const texts = (column) => JSON.parse(new TextDecoder().decode(Uint8Array.from(column)));

// Where each run starts, for runs of these lengths laid end to end, and where the last one ends.
function starts(lengths) {
  const start = new Float64Array(lengths.length + 1);
  lengths.forEach((length, at) => (start[at + 1] = start[at] + length));
  return start;
}
