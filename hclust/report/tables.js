// The tables: figures, sizes, the largest clusters with their parts, the weakest merges and the levels.
function showPairs(id, pairs) {
  const list = emptied(id);
  for (const [name, value] of Object.entries(pairs)) {
    if (value == null) continue;
    const pair = add(list, "div");
    add(pair, "dt", {}, name);
    add(pair, "dd", {}, whole(value));
  }
}

function addCells(table, cells, tag = "td") {
  const row = add(table, "tr");
  return cells.map((text) => add(row, tag, {}, text));
}

function showRun() {
  const { method, nodes, edges, components, seconds, levels } = figures;
  showPairs("figures", {
    Method: method, Nodes: nodes, Edges: edges, Components: components,
    "Dasgupta cost": short(figures.dasgupta_cost), Seconds: seconds && short(seconds),
  });
  if (!levels.length) {
    byId("levels-note").textContent = "No level of label propagation ran: the whole graph was clustered at once.";
    return;
  }
  const columns = { level: whole, nodes: whole, edges: whole, modularity: score, gamma: short, steps: whole, seconds: short };
  const known = Object.entries(columns).filter(([name]) => levels.every((level) => level[name] != null));
  addCells(byId("levels"), known.map(([name]) => name), "th");
  for (const level of levels) addCells(byId("levels"), known.map(([name, format]) => format(level[name])));
}

function showSizes() {
  const { clusters, modularity, median, histogram } = view.cut, table = emptied("histogram");
  showPairs("cut-figures", {
    Clusters: clusters, Modularity: score(modularity), "Largest size": view.listed[0].size,
    "Median size": median, "Single nodes": histogram[0][1],
  });
  addCells(table, ["size", "clusters", "", "nodes", ""], "th");
  const most = [1, 2].map((column) => Math.max(...histogram.map((row) => row[column])));
  const first = histogram.findIndex(([, count]) => count);
  histogram.forEach(([to, ...counts], i) => {
    if (i < first) return;
    const from = (histogram[i - 1]?.[0] ?? 0) + 1, sizes = from < to ? `${whole(from)}–${whole(to)}` : whole(to);
    const cells = addCells(table, [sizes, whole(counts[0]), "", whole(counts[1]), ""]);
    counts.forEach((count, column) => {
      const style = `width:max(1px,${(100 * count) / most[column]}%);background:${GREY}`;
      if (count) add(cells[2 + 2 * column], "div", { class: "bar", style });
    });
  });
}

function addNames(parent, shown, marked = []) {
  const names = add(parent, "span", { class: "names" });
  for (const member of new Set([...marked, ...shown])) {
    const isMarked = marked.includes(member), text = isMarked && member.id !== member.name ? `${member.name} (${member.id})` : member.name;
    const holder = add(names, "span", { title: `id ${member.id}` });
    add(isMarked ? add(holder, "mark") : holder, "bdi", {}, text);
  }
}

// The merges with the largest smaller sides, since the highest ones often add only a node or two.
function partsOf(cluster) {
  const inside = merges.filter((merge) => merge.smaller * limits.smallestPart >= cluster.size && holds(cluster, merge));
  const undone = inside.sort((a, b) => b.smaller - a.smaller || b.rank - a.rank).slice(0, limits.parts - 1);
  const parts = undone.flatMap((merge) => merge.sides).filter((side) => !undone.some((merge) => holds(side, merge)));
  return parts.sort((a, b) => b.size - a.size);
}

function addCluster(parent, cluster, marked) {
  const parts = partsOf(cluster), holder = add(parent, parts.length ? "details" : "div");
  const row = add(holder, parts.length ? "summary" : "div", { class: "row" }), label = add(row, "span", { class: "label" });
  if (cluster.colour) {
    add(label, "span", { class: "swatch", style: `background:${cluster.colour}` });
    label.append(cluster.label);
  }
  add(row, "span", { class: "size" }, whole(cluster.size));
  add(row, "span", { class: "density" }, cluster.colour && cluster.size > 1 ? short(cluster.density) : "");
  addNames(row, topOf(cluster), marked.filter((member) => hasMember(cluster, member)).slice(0, limits.members));
  holder.addEventListener("toggle", () => {
    const list = add(holder, "div", { class: "parts" }), rest = parts.reduce((left, part) => left - part.size, cluster.size);
    for (const part of parts) addCluster(list, part, marked);
    if (rest) addNote(list, `and ${counted(rest, "node")} outside these parts`);
  }, { once: true });
}

// These letters have no accent that Unicode would take off.
const PLAIN_LETTERS = { ß: "ss", ø: "o", ł: "l", đ: "d", ı: "i", æ: "ae", œ: "oe", ς: "σ" };
const folded = (text) => text.normalize("NFKD").toLowerCase().replace(/\p{Mn}/gu, "").replace(/[ßøłđıæœς]/g, (letter) => PLAIN_LETTERS[letter]);

function explaining(id) {
  const { rule } = view.cut;
  if (data.result === null) return `tree.explain(${[JSON.stringify(id), rule].filter(Boolean).join(", ")})`;
  return `hclust explain ${rule ? `${rule} ` : ""}${data.naming}${id.startsWith("-") ? "-- " : ""}${quoted(data.result)} ${quoted(id)}`;
}

function listClusters() {
  const typed = byId("filter").value.trim(), list = emptied("clusters"), note = emptied("clusters-note");
  const { listed, cut } = view, left = cut.clusters - listed.length;
  if (typed) return listMatches(typed, list, note);
  const nodes = listed.reduce((rest, cluster) => rest - cluster.size, figures.nodes);
  const extent = left ? `The ${listed.length} largest of ${whole(cut.clusters)} clusters. Left out: ${counted(left, "cluster")} with ` +
    `${counted(nodes, "node")}, none larger than ${whole(listed.at(-1).size)}.` : "Every cluster of the cut is listed.";
  addNote(note, `${extent} Density is the mean weight of a cluster's pairs. A row with ▸ opens into its main parts.`);
  for (const cluster of listed) addCluster(list, cluster, []);
}

function listMatches(typed, list, note) {
  const wanted = folded(typed), isExact = ({ id, name }) => id === typed || folded(name) === wanted;
  const found = members.filter((member) => (member.key ??= folded(`${member.name}\n${member.id}`)).includes(wanted));
  const matches = [...new Set([...found.filter(isExact), ...found])];
  const clusterOf = (member) => view.listed.find((cluster) => hasMember(cluster, member));
  for (const cluster of new Set(matches.map(clusterOf))) if (cluster) addCluster(list, cluster, matches);

  const hasAll = members.length === figures.nodes;
  const among = hasAll ? `all ${counted(figures.nodes, "node")}` : `the ${whole(members.length)} of ${whole(figures.nodes)} nodes that this page holds`;
  addNote(note, `${matches.length ? counted(matches.length, "node") : "No node"} found among ${among}.`);
  // A node that only contains the typed text must not pass for the one that is sought.
  const sought = matches.find(isExact) ?? (hasAll ? matches.find((member) => !clusterOf(member)) : undefined);
  if (sought && !clusterOf(sought)) {
    const command = sought.id.endsWith("…") ? null : explaining(sought.id);
    addNote(note, `The ${view.listed.length} largest clusters do not hold “${sought.name}”. ${command ? "To see the clusters above it, run:" : "Give its whole id to explain."}`, command);
  } else if (!sought && !hasAll) {
    const canBeNode = data.naming || !data.hasNumbers || /^-?\d+$/.test(typed), what = data.naming ? "whole id or name" : "whole id";
    addNote(note, `The page leaves out most nodes. ${canBeNode ? `If this is a node's ${what}, run:` : "Type an id, which is a whole number."}`, canBeNode && explaining(typed));
  }
}

// Under its row, with the same parts as in the list of clusters.
function toggleCluster(row, cluster) {
  const wasOpen = row.getAttribute("aria-expanded") === "true";
  row.setAttribute("aria-expanded", !wasOpen);
  if (wasOpen) return row.nextSibling.remove();
  const below = add(row.parentNode, "tr", { class: "opened" }), cell = add(below, "td", { colspan: 4 });
  row.after(below);
  addCluster(cell, cluster, []);
  cell.querySelector("details")?.setAttribute("open", "");
}

function listWeakest() {
  const table = emptied("weakest"), { weakest, clusters, histogram } = view.cut, withMerges = clusters - histogram[0][1];
  if (weakest.length) addCells(table, ["mean weight", "label", "nodes", "the merge's two sides"], "th");
  for (const [label, first, size, place, similarity] of weakest) {
    const cell = addCells(table, [short(similarity), label, whole(size), ""]).at(-1), row = cell.parentNode;
    row.tabIndex = 0;
    row.addEventListener("click", () => toggleCluster(row, { first, size }));
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
    for (const side of merges[place].sides) {
      const line = add(cell, "div");
      add(line, "span", { class: "note" }, `${counted(side.size, "node")}: `);
      addNames(line, topOf(side).slice(0, 2));
    }
  }
  byId("weakest-note").textContent = !withMerges ? "This cut makes no merge." :
    "A cluster's weakest merge is the one whose pairs have the lowest mean weight, so it is the first to doubt. A row opens its cluster. " +
    (withMerges > weakest.length ? `These are the ${weakest.length} weakest of ${whole(withMerges)} clusters with a merge; describe lists them all.` : "");
}
