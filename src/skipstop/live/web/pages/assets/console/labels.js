// Places labels along a line so that none covers another, for the ladders and the diagrams.

// Returns the positions to name between a line's ends, at least `apart` positions from each other.
// Control stops come first, and other stops fill the long stretches between them.
export function namedPositions(line, apart) {
  const [last, step] = [line.stops.length - 1, Math.ceil(apart)];
  const fixed = [0];
  for (const position of line.control_stops) {
    if (position >= fixed.at(-1) + step && position <= last - step) fixed.push(position);
  }
  return fixed.flatMap((from, index) => {
    const length = (fixed[index + 1] ?? last) - from;
    const parts = Math.max(Math.floor(length / step), 1);
    return Array.from({ length: parts }, (_, part) => from + Math.round((part * length) / parts));
  }).slice(1);
}

// Returns a lane for each label, counted from 0. A label is its `centre` and its `size`.
export function lanesOf(labels) {
  const placed = [];
  return labels.map(({ centre, size }) => {
    let lane = 0;
    const clashes = (other) => other.lane === lane && Math.abs(other.centre - centre) < (other.size + size) / 2;
    while (placed.some(clashes)) lane += 1;
    placed.push({ centre, size, lane });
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
