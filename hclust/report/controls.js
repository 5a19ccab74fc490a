// Choosing one of the cuts that the page holds.
const REASONS = {
  "As asked": "The cut of the rules that the report was given",
  "Result's own": "The cut in the result's label column",
  Steadiest: "The cut whose clusters change least with the resolution",
  "Second steadiest": "The next such cut, at another scale",
  "Third steadiest": "The next such cut, at another scale",
  Components: "Every connected component whole",
  "Highest modularity": "Of the cuts on this page",
  Coarser: "The fewest clusters on this page that keep nine tenths of the highest modularity",
  Finer: "The most clusters on this page that keep nine tenths of the highest modularity",
  "Wide gap": "A wide gap between two heights that keeps nine tenths of the highest modularity",
};
const isAlike = (a, b) => a.clusters === b.clusters && a.modularity === b.modularity;
// The way back to the first cuts is always there. A suggestion must add something.
const offers = data.offers.map(([name, at]) => ({ name, cut: cuts[at], isSuggestion: at >= data.firstNested || /steadiest/i.test(name) }))
  .filter((offer, i, all) => !all.slice(0, i).some(({ cut }) => cut === offer.cut || (offer.isSuggestion && isAlike(cut, offer.cut))));
const nearestCut = (among, count) => nearest(among, (cut) => Math.abs(cut.clusters - count));
// The slider passes over counts that differ little, which would leave no room for the heights.
const stops = [];
for (const cut of nestedCuts) {
  if (!stops.length || cut.value || cut.clusters >= Math.min(1.15 * stops.at(-1).clusters, figures.nodes)) stops.push(cut);
}

function draw() {
  drawCharts();
  drawDendrogram();
  drawSupergraph();
}

function show(cut) {
  view.cut = cut;
  view.listed = cut.largest.map(([label, first, size, density], place) => (
    { label, first, size, density, colour: colourAt(place), description: described({ first, size }) }));
  byId("cut-name").textContent = cut.rule ? `The cut by ${cut.rule}` : "The result's own cut";
  byId("command").textContent = cut.command;
  byId("command-note").textContent = cut.lacksKeys ? "To get this cut, put in the keys that the report was given from memory:" : "To get this cut, run:";
  byId("slider").value = stops.indexOf(nearestCut(stops, cut.clusters));
  for (const offer of offers) offer.button.setAttribute("aria-pressed", offer.cut === cut);
  showSizes();
  listClusters();
  listWeakest();
  draw();
}

function choose(cut) {
  show(cut);
  byId("count").value = cut.clusters;
  byId("height").value = cut.value || "";
  emptied("count-note");
}

function reporting(rule, value) {
  if (data.result === null) return `hclust.write_report(tree, "${rule}-${value}.html", ${rule}=${value})`;
  return `hclust report ${quoted(data.result)} ${rule}-${value}.html ${data.naming}--${rule} ${value}`;
}

// What was typed stays in the box.
function chooseCount(count) {
  const note = emptied("count-note");
  if (!(Number.isInteger(count) && count >= figures.components && count <= figures.nodes)) {
    return addNote(note, `Give a whole number ${byId("count-range").textContent}. The cut shown has not changed.`);
  }
  const cut = nearestCut([...nestedCuts, ...cuts], count);
  show(cut);
  byId("height").value = cut.value || "";
  if (cut.clusters === count) return;
  addNote(note, `This page holds no cut into ${whole(count)} clusters, and shows the nearest, ${whole(cut.clusters)}. For a page on ${whole(count)}, run:`, reporting("clusters", count));
}

function chooseHeight(value) {
  const note = emptied("count-note"), byHeight = nestedCuts.filter((cut) => cut.value);
  if (!(value > 0 && value < Infinity)) return addNote(note, `Give a ${heightRule} above 0. The cut shown has not changed.`);
  const cut = nearest([nestedCuts[0], ...byHeight], (cut) => Math.abs(Math.log(cut.value / value)));
  show(cut);
  byId("count").value = cut.clusters;
  if (cut.value !== value) addNote(note, `This page holds no cut at ${value}, and shows the nearest. For a page on ${value}, run:`, reporting(heightRule, value));
}

for (const offer of offers) {
  const { name, cut } = offer;
  offer.button = add(byId("offers"), "button", { type: "button", title: REASONS[name] ?? cut.rule }, name);
  add(offer.button, "span", { class: "note" }, name in REASONS ? brief(cut) : `${heightRule} ${cut.value}, ${counted(cut.clusters, "cluster")}`);
  offer.button.addEventListener("click", () => choose(cut));
}
Object.assign(byId("count"), { min: figures.components, max: figures.nodes });
byId("count-range").textContent = `from ${whole(figures.components)} to ${whole(figures.nodes)}`;
byId("count").addEventListener("change", (event) => chooseCount(event.target.valueAsNumber));
byId("height-name").textContent = heightRule[0].toUpperCase() + heightRule.slice(1);
byId("height").addEventListener("change", (event) => chooseHeight(event.target.valueAsNumber));
byId("slider").max = stops.length - 1;
byId("slider").addEventListener("input", (event) => choose(stops[event.target.value]));
byId("filter").addEventListener("input", listClusters);
for (const type of ["beforeprint", "afterprint"]) {
  addEventListener(type, () => {
    view.isPrinting = type === "beforeprint";
    draw();
  });
}
showRun();
choose(cuts[0]);
// After Back, a browser may put earlier values into the controls.
addEventListener("pageshow", () => choose(view.cut));
// Drawing may bring a scroll bar, which narrows the page without a `resize`.
let drawnWidth = 0;
new ResizeObserver(([{ contentRect: { width } }]) => {
  if (width !== drawnWidth) requestAnimationFrame(draw);
  drawnWidth = width;
}).observe(document.body);
