// One pair at a time. The answers are a stack, which the browser keeps across a reload.
const { pairs } = data, storageKey = `hclust review ${data.key}`;
const records = new Map(data.records.map(([id, fields]) => [id, new Map(fields)]));
const fieldsOf = (id) => records.get(id) ?? new Map();
const wordsOf = (text) => text.split(/([^\p{L}\p{N}]+)/u);
let answers = [], isStored = true, isSaved = true;

function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    isStored = false;
    byId("note").textContent = "This browser keeps no answers. Save them before you close the page.";
  }
}

function addMarked(cell, text, other) {
  const theirs = new Set(wordsOf(other)), holder = add(cell, "bdi");
  for (const word of wordsOf(text)) add(holder, theirs.has(word) || !word.trim() ? "span" : "mark", {}, word);
}

function addRow(table, name, fill) {
  const row = add(table, "tr");
  add(row, "th", { scope: "row" }, name);
  for (const side of [0, 1]) fill(add(row, "td"), side);
  return row;
}

function show() {
  const pair = pairs[answers.length], table = emptied("records"), decided = answers.filter(Boolean).length;
  Object.assign(byId("progress"), { max: pairs.length || 1, value: answers.length });
  byId("count").textContent = `${whole(answers.length)} of ${whole(pairs.length)}, ${whole(decided)} decided`;
  for (const name of ["same", "different", "skip"]) byId(name).disabled = !pair;
  byId("undo").disabled = !answers.length;
  byId("about").textContent = !pair ? "No pair is left. Save your answers." :
    `They are now ${pair.together ? "together" : "apart"}. The similarity of their groups is ${+pair.similarity.toPrecision(2)}.`;
  if (!pair) return;
  const ids = pair.sides.map(([id]) => id), fields = ids.map(fieldsOf), sizes = [pair.size_l, pair.size_r];
  addRow(table, "id", (cell, side) => add(cell, "bdi", {}, ids[side]));
  for (const name of new Set(fields.flatMap((record) => [...record.keys()]))) {
    const texts = fields.map((record) => record.get(name) ?? "");
    const row = addRow(table, name, (cell, side) => addMarked(cell, texts[side], texts[1 - side]));
    row.classList.toggle("differs", texts[0] !== texts[1]);
  }
  addRow(table, "group", (cell, side) => {
    add(cell, "p", { class: "note" }, counted(sizes[side], "record"));
    for (const id of pair.sides[side].slice(1)) add(cell, "p", { class: "note" }, [id, ...fieldsOf(id).values()].filter(Boolean).join(" · "));
  });
}

function change(apply) {
  apply();
  isSaved = false;
  withStorage((storage) => storage.setItem(storageKey, JSON.stringify(answers)));
  show();
}

function save() {
  const rows = answers.flatMap((answer, at) => (answer ? [[...pairs[at].cells, answer]] : []));
  const lines = [["id_l", "id_r", "decision"], ...rows].map((row) => row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(","));
  const href = URL.createObjectURL(new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `decisions-${data.key.slice(0, 8)}.csv` }).click();
  isSaved = true;
}

function load() {
  withStorage((storage) => (answers = JSON.parse(storage.getItem(storageKey)) ?? []));
  show();
}

for (const [name, answer] of Object.entries({ same: "same", different: "different", skip: "" })) {
  byId(name).addEventListener("click", () => change(() => answers.push(answer)));
}
byId("undo").addEventListener("click", () => change(() => answers.pop()));
byId("save").addEventListener("click", save);
addEventListener("keydown", (event) => {
  const name = { s: "same", d: "different", k: "skip", u: "undo" }[event.key.toLowerCase()];
  // A key that is held down must not answer pairs unseen.
  if (name && !(event.ctrlKey || event.metaKey || event.altKey || event.repeat)) byId(name).click();
});
addEventListener("beforeunload", (event) => isStored || isSaved || event.preventDefault());
// Another tab may have gone on with the same pairs.
addEventListener("storage", load);
load();
