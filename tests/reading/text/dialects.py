"""One graph, written in a randomly chosen way."""

import bz2
import gzip

NAMES = ["NA", "null", "007", "7", "#tag", "%20", "Zoë", "O'Neil", 'the "boss"', "Doe, J", "a;b|c"]
HEADERS = [
    ("src", "dst", "weight"),
    ("Source", "Target", "Weight"),
    (":START_ID(Person)", ":END_ID(Person)", "weight:float"),
    ("~from", "~to", "weight:Double"),
    ("protein1", "protein2", "combined_score"),
    ("source.id", "target.id", "Edge Weight"),
]


def write_graph(random):
    """A file's name and bytes, and the sorted edges in it."""
    has_names, is_weighted = random.random() < 0.5, random.random() < 0.6
    ids = NAMES if has_names else [str(number) for number in range(100, 112)]
    edges = [
        (*random.sample(ids, 2), random.choice([0.5, 2.0, 12.25, 1e-7]) if is_weighted else 1.0)
        for _ in range(40)
    ]
    separator = random.choice([",", "\t", ";", "|", " ", "   "])
    is_spaces = not separator.strip(" ")
    quotes_all = random.random() < 0.2
    id_ending = ".0" if not has_names and random.random() < 0.2 else ""
    point = "," if separator != "," and random.random() < 0.3 else "."
    rows = [[u + id_ending, v + id_ending, str(w).replace(".", point)] for u, v, w in edges]

    header = list(random.choice(HEADERS)) if random.random() < 0.6 else None
    rows = [row[: 2 + is_weighted] for row in ([header] if header else []) + rows]
    if header:
        for number, row in enumerate(rows):
            row.append(str(1_700_000_000 + number) if number else "created at")
        order = random.sample(range(len(rows[0])), len(rows[0]))
        rows = [[row[at] for at in order] for row in rows]
        if not is_spaces and random.random() < 0.3:
            rows = [[str(at - 1) if at else "", *row] for at, row in enumerate(rows)]

    def quoted(cell):
        needs_quotes = quotes_all or separator[0] in cell or '"' in cell
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    padding = random.choice(["", "", " "])
    trailing = random.choice(["", "", separator])
    lines = [(padding + separator + padding).join(map(quoted, row)) + trailing for row in rows]
    if header and random.random() < 0.3:
        lines.insert(20, lines[0])
    for extra in ("", "# a comment, with; signs", "% 12 40"):
        if random.random() < 0.3:
            lines.insert(random.randrange(len(lines)), extra)
    if header and random.random() < 0.3:
        lines[:0] = ["Friendships", ""]
    line_end = random.choice(["\n", "\r\n", "\r"])
    text = line_end.join(lines) + random.choice(["", line_end])
    data = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    suffix, pack = random.choice([("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress)])
    return "edges.txt" + suffix, pack(data), sorted(edges)
