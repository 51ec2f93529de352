// Places labels along a line so that none covers another, for the ladders and the diagrams.

// Returns the positions to name between a line's ends, at least `apart` positions from each other.
// They are control stops, where the line has some.
export function namedPositions(line, apart) {
  const last = line.stops.length - 1;
  const controlStops = line.control_stops.filter((position) => position > 0 && position < last);
  const named = [];
  for (const position of controlStops.length > 1 ? controlStops : line.stops.keys()) {
    const isClear = position >= (named.length ? named.at(-1) + apart : apart / 2) && position <= last - apart / 2;
    if (isClear) named.push(position);
  }
  return named;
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
