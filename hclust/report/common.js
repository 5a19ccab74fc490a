// The report's data, and what all its parts use.
const { figures, cuts, tree, limits, heightRule } = data;
const nestedCuts = cuts.slice(data.firstNested);
// From the most volume to the least.
const members = data.members.map(([leaf, id, name = id]) => ({ leaf, id, name }));
// Children come before parents.
const merges = tree.merges.map(([first, split, size, height], rank) => {
  const sides = [{ first, size: split - first }, { first: split, size: first + size - split }];
  return { first, size, height, rank, sides, smaller: Math.min(sides[0].size, sides[1].size) };
});
// The cut that is shown, and its listed clusters.
const view = { cut: null, listed: [], isPrinting: false };
const PAPER_WIDTH = 680;

const COLOURS = ["#3b6fd4", "#e8833a", "#2ca58d", "#b455c2", "#d9a400", "#2aa7d6", "#d6578b", "#78a22f", "#7a68d8", "#b0703c"];
const GREY = "#98a2b3";
const colourAt = (place) => COLOURS[place] ?? `hsl(${Math.round(place * 137.5) % 360} 55% ${42 + (place % 3) * 10}%)`;

const holds = (outer, { first, size }) => outer.first <= first && first + size <= outer.first + outer.size;
const hasMember = ({ first, size }, { leaf }) => first <= leaf && leaf < first + size;

function topOf(cluster) {
  const top = [], count = Math.min(limits.members, cluster.size);
  for (const member of members) if (hasMember(cluster, member) && top.push(member) === count) break;
  return top;
}

// The height of a line that parts the cut's merges from the others, if one can.
function heightOf({ between: [below, above], value }) {
  if (below === null || (above !== null && below > above)) return null;
  const asked = 1 / value;
  if (value && asked >= below * 0.9999 && asked <= (above ?? Infinity)) return asked;
  if (above === null) return below ? below * 1.25 : null;
  return below ? Math.sqrt(below) * Math.sqrt(above) : above / 1.25;
}

const short = (x) => (x && (Math.abs(x) >= 1e6 || Math.abs(x) < 1e-3) ? (+x.toPrecision(2)).toExponential() : String(+x.toPrecision(3)));
const score = (x) => (+x.toFixed(3) + 0).toFixed(3);
const described = (cluster) => `${counted(cluster.size, "node")}: ${topOf(cluster).map(({ name }) => name).join(", ")}`;
const quoted = (word) => (/^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const clipped = (text, length) => ([...text].length > length ? [...text].slice(0, length - 1).join("") + "…" : text);

const scale = (low, high, from, to) => (x) => from + ((to - from) * (x - low)) / (high - low || 1);

function logScale(low, high, from, to) {
  const linear = scale(Math.log(low), Math.log(high), from, to);
  return (x) => linear(Math.log(clamp(x, low, high)));
}

// Round numbers, no more than fit into a length when each needs some room.
function logTicks(low, high, length, room) {
  const perDecade = length / Math.log10(high / low || 10), ticks = [];
  const digits = perDecade * 0.046 > room ? [1, 2, 3, 4, 5, 6, 7, 8, 9] : perDecade * 0.3 > room ? [1, 2, 5] : [1];
  const step = Math.max(Math.ceil(room / perDecade), 1);
  for (let power = Math.floor(Math.log10(low) / step) * step; power <= Math.log10(high); power += step) {
    for (const digit of digits) ticks.push(+`${digit}e${power}`);
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

// An empty drawing. The paper's width is not known before printing, so a viewBox fits it to that.
function canvas(id, height) {
  const svg = emptied(id), width = view.isPrinting ? PAPER_WIDTH : Math.max(svg.getBoundingClientRect().width, 200);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return { svg, width, height };
}

const LEFT = 54;

function drawGrid(svg, width, y, ticks, format = short) {
  for (const tick of ticks) {
    add(svg, "path", { class: "grid", d: `M${LEFT},${y(tick)}H${width}` });
    add(svg, "text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, format(tick));
  }
}

function addNote(parent, text, command) {
  add(parent, "p", { class: "note" }, text);
  if (command) add(parent, "code", {}, command);
}

const brief = (cut) => `${counted(cut.clusters, "cluster")}, modularity ${score(cut.modularity)}`;
const nearest = (items, distance) => items.reduce((best, item) => (distance(item) < distance(best) ? item : best));
