"""One line into its cells, and one cell into a number."""

import re
from functools import cache

from hclust.options.reading import SPACES
from hclust.reading.rows import Fault, RowError
from hclust.reading.text.head import Head

COMMENT_SIGNS = ("#", "%")
DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_DECIMAL = re.compile(DECIMAL)
_INTEGER = re.compile(r"[+-]?[0-9]+")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[0-9]{1,3}([.,'\s])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_NUMBER_LIKE = re.compile(
    r"[+\-\u2212(]?[$€£]?[.,]?[0-9][0-9.,'\u2019\s]*(?:[eE][+-]?[0-9]+)?\s?[%$€£)]?"
)
_NOT_A_NUMBER = {"", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf", "infinity", "\\n"}
# networkx ends each line with a dictionary, unquoted, whatever the separator.
_ATTRIBUTES = r"\{(?:'.*)?\}"
_WEIGHT_ATTRIBUTE = r"[{ ]'%s': (?:np\.\w+\()?'?([^,}')]*)"

_WRAPPED = re.compile(r"\s*(?:[A-Z]\w*\(|[(\[])(.*,.*)[)\]]\s*")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKENS = re.compile(rf"""(?<![^\s,=(\[])u?(?:{_QUOTED})|[^,()\[\]'"]+|.""")
_INTRICATE = re.compile(r"""[()\[\]'"]""")
_NAME = re.compile(r"\s*(\w+)=")
_STRING = re.compile(rf"u?({_QUOTED})")
_COLLECTION = re.compile(r"(?:List|Set|Vector|\w*Buffer|\w*Array\w*)\((.*)\)")
_SAMPLE_LINES = 1000


def split_cells(line: str, separator: str | None) -> list[str] | None:
    """The trimmed and unquoted cells, or None where quotes do not pair up."""
    signs = " \t" if separator == SPACES else re.escape(separator or "\n")
    line = line.strip() if separator == SPACES else line
    if '"' not in line and "{" not in line:
        cells = (
            re.split(f"[{signs}]+", line) if separator == SPACES else line.split(separator or "\n")
        )
        return [cell.strip() for cell in cells]
    # Most programs double a quote inside quotes. Spark puts a backslash before it.
    for escaped in '""', '\\"':
        pattern, cells, position = _cell_pattern(signs, escaped), list[str](), 0
        while found := pattern.match(line, position):
            inside, bare, following = found.groups()
            cells.append(bare.strip() if inside is None else inside.replace(escaped, '"'))
            if not following:
                return cells
            position = found.end()
    return None


def is_plain_comment(line: str) -> bool:
    """A comment sign that no id follows. Lines such as `#tag,7` need the table to be judged."""
    return re.match(r"\s*[#%]+(\s|$)", line) is not None


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def is_numeric(cell: str) -> bool:
    """Meant as a number, though perhaps not readable as one."""
    return _NUMBER_LIKE.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _NOT_A_NUMBER


def shape_of(cell: str) -> str:
    """What ids of one kind have in common: `a9.9` for `NP12.3` and for `XM4.1`."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


def is_attributes(cell: str) -> bool:
    return re.fullmatch(_ATTRIBUTES, cell) is not None


def attribute(cell: str, name: str) -> str | None:
    """A value from one of networkx's dictionaries."""
    match = re.search(_WEIGHT_ATTRIBUTE % re.escape(name), cell)
    return match[1] if match else None


def shows_decimal_comma(cell: str) -> bool:
    is_number = "," in cell and _DECIMAL.fullmatch(cell.replace(",", "."))
    return bool(is_number) and not _MAYBE_THOUSANDS.fullmatch(cell)


def parse_weight(cell: str, decimal_comma: bool = False) -> float:
    if ("." if decimal_comma else ",") in cell and _MAYBE_THOUSANDS.fullmatch(cell):
        raise RowError(Fault.GROUPED, cell)
    grouped = _GROUPED.fullmatch(cell)
    number = (cell.replace(grouped[1], "") if grouped else cell).replace(",", ".")
    if not _DECIMAL.fullmatch(number):
        raise RowError(Fault.NO_NUMBER if cell else Fault.NO_WEIGHT, cell)
    return float(number)


def float_spelling(cell: str) -> str | None:
    """The format by which a whole number became this cell, such as `.1f` for `7.0`."""
    match = re.fullmatch(r"-?[0-9]+\.([0-9]{1,20})(e\+[0-9]{2})?", cell)
    if match is None:
        return None
    spelling = f".{len(match[1])}{'e' if match[2] else 'f'}"
    number = float(cell)
    is_exact = number.is_integer() and abs(number) < 2**53
    return spelling if is_exact and format(float(int(number)), spelling) == cell else None


def in_full(cell: str) -> str:
    """R writes a round number with an exponent wherever that is shorter: `1e+05` for 100000."""
    if not re.fullmatch(r"-?[1-9](\.[0-9]*[1-9])?e\+(0[5-9]|1[0-4])", cell):
        return cell
    digits = f"{float(cell):.0f}"
    return digits if len(cell) < len(digits) and float(digits) == float(cell) else cell


def head_as_csv(head: Head) -> tuple[Head, bool] | None:
    """The head as CSV if it is such text, and whether a header of its fields was put above it."""
    lines = [line for line in head.lines if line.strip() and not is_plain_comment(line)]
    values = [_values(line) for line in lines[:_SAMPLE_LINES]]
    if not (values and values[0]) or sum(map(bool, values)) < 0.9 * len(values):
        return None
    names = [found[1] for value in values[0] if (found := _NAME.match(value))]
    header = [",".join(names)] if len(names) == len(values[0]) else []
    return head._replace(lines=[*header, *map(unwrapped, head.lines)]), bool(header)


def unwrapped(line: str) -> str:
    """As a row of CSV. Any other line stays as it is."""
    if not (values := _values(line)):
        return line
    if line.lstrip().startswith("Row("):
        values = [
            _NAME.sub("", value, count=1) if _NAME.match(value) else value for value in values
        ]
    # `((u, v), w)` is a row of three, but in `((0, 1), (0, 2))` each pair is a node.
    if len(values) == 2 and sum(value.startswith("(") for value in values) == 1:
        values = [
            part for value in values for part in (value[:1] == "(" and _values(value)) or [value]
        ]
    return ",".join(map(_cell, values))


def _values(line: str) -> list[str] | None:
    if not (found := _WRAPPED.fullmatch(line)):
        return None
    if not _INTRICATE.search(found[1]):
        return [item.strip() for item in found[1].split(",")]
    values, depth = [""], 0
    for token in _TOKENS.findall(found[1]):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if depth < 0:
            return None
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return None if depth else [value.strip() for value in values]


def _cell(value: str) -> str:
    if found := _STRING.fullmatch(value):
        value = re.sub(r"""\\(['"\\])""", r"\1", found[1][1:-1])
    elif found := _COLLECTION.fullmatch(value):
        value = f"[{found[1]}]"
    is_plain = "," not in value and '"' not in value and value == value.strip()
    return value if is_plain else '"' + value.replace('"', '""') + '"'


@cache
def _cell_pattern(signs: str, escaped_quote: str) -> re.Pattern[str]:
    """`csv` takes no spaces round quotes, no runs of separators, and no bare dictionary."""
    # The lookaheads forbid backtracking, for which Python 3.10 has no syntax.
    padding = rf"[^\S{signs}]*(?![^\S{signs}])"
    between = f"[{signs}]" + "+" * (signs == " \t")
    inside = rf'"(?=((?:{re.escape(escaped_quote)}|[^"])*))\1"{padding}'
    return re.compile(f'{padding}(?:{inside}|({_ATTRIBUTES}$|(?!")[^{signs}]*))({between}|$)')
