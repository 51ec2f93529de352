// Places labels along a line so that none covers another, for the ladders and the diagrams.

// Returns the stops to name between a line's ends, as indexes into its order that are at least
// `apart`, and `fromEnds` from either end. The ends of patterns come first, then control stops, and
// others fill the long stretches.
export function namedStops(line, apart, fromEnds = apart) {
  const [last, step] = [line.stops.length - 1, Math.ceil(apart)];
  const fixed = [0];
  for (const position of [...line.patterns.flatMap((path) => [path.at(-1), path[0]]), ...line.control_stops]) {
    const along = line.order.indexOf(position);
    const isClear = fixed.slice(1).every((other) => Math.abs(along - other) >= step);
    if (isClear && Math.min(along, last - along) >= fromEnds) fixed.push(along);
  }
  fixed.sort((one, other) => one - other);
  return fixed.flatMap((from, index) => {
    const length = (fixed[index + 1] ?? last) - from;
    const parts = Math.max(Math.floor(length / step), 1);
    return Array.from({ length: parts }, (_, part) => from + Math.round((part * length) / parts));
  }).slice(1);
}

// Returns a lane for each label, counted from 0. A label has a `size`, and is `at` a share of the
// rail. As in ladder.css, it leans inwards, so that it never reaches past the rail's end.
export function lanesOf(labels, rail) {
  const placed = [];
  return labels.map(({ at, size }) => {
    let lane = 0;
    const start = at * (rail - size);
    while (placed.some((other) => other.lane === lane && other.start < start + size && start < other.end)) lane += 1;
    placed.push({ start, end: start + size, lane });
    return lane;
  });
}

// Returns how far to shift each of these centres, where there is room for only one lane, so that
// they are `size` apart. Labels that crowd each other spread evenly about their middle.
export function shiftsOf(centres, size) {
  const crowds = [];
  const start = (crowd) => crowd.reduce((sum, index) => sum + centres[index], 0) / crowd.length - (size * (crowd.length - 1)) / 2;
  for (const index of [...centres.keys()].sort((one, other) => centres[one] - centres[other])) {
    let crowd = [index];
    while (crowds.length && start(crowds.at(-1)) + size * crowds.at(-1).length > start(crowd)) crowd = [...crowds.pop(), ...crowd];
    crowds.push(crowd);
  }
  const shifts = [];
  for (const crowd of crowds) crowd.forEach((index, rank) => (shifts[index] = start(crowd) + size * rank - centres[index]));
  return shifts;
}
