"""The text reader from bytes to rows, with no file system."""

import io

from hclust.options.reading import ReadOptions
from hclust.reading.formats import detection
from hclust.reading.text.head import read_start, unpacked
from hclust.reading.text.lines import parsed_in_turn, runs_of_lines
from hclust.reading.text.rows import table_reading
from hclust.reading.text.sniffing import detect_layouts
from tests.reading.rows import rows_in


def head_of(name, data, encoding=None):
    start = read_start(name, len(data), lambda start, count: data[start : start + count])
    return detection.head_of(start, encoding)


def read_files(files, **options):
    files = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    options = ReadOptions(**options)
    heads = [head_of(name, data, options.encoding) for name, data in files.items()]
    rows = []
    for layout, positions in detect_layouts(heads, options).items():
        for name in (heads[at].name for at in positions):
            with unpacked(name, io.BytesIO(files[name])) as stream:
                runs = runs_of_lines(name, stream, layout.coding.ends)
                for batches in parsed_in_turn([(name, runs)], table_reading(layout, options)):
                    rows += (row for batch in batches for row in rows_in(batch))
    return rows


def edges(data, name="edges.txt", **options):
    """The sorted edges of a file that must have no bad row."""
    rows = read_files({name: data}, **options)
    assert [row.problem for row in rows if row.problem] == []
    return sorted(row[:3] for row in rows)


def problems(data, **options):
    return [row.problem for row in read_files({"edges.txt": data}, **options) if row.problem]
