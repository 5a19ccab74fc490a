"""Tables of decisions, and the guard that gets their ids through a spreadsheet unharmed."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.plan import Plan
from hclust.engine.queries.stored_tree import collected
from hclust.errors import Doubt, InputError, flag, log, masked, quoted
from hclust.kernels.arrays import Ints
from hclust.options.reading import NO_LABELS, ReadOptions
from hclust.reading.columns import names as naming
from hclust.reading.conversion import VERDICTS
from hclust.reading.tables import as_texts, id_of_parts, open_tables
from hclust.reading.typed import Reader, TypedTable
from hclust.scans import Batches
from hclust.tree.decisions import ABSENT, DECISIONS, DIFFERENT, SAME, Decisions

MOST_DECISIONS = 20_000_000
_WORDS = {word: SAME if value else DIFFERENT for word, value in VERDICTS.items()}
_WORDS |= {"1": SAME, "1.0": SAME, "0": DIFFERENT, "0.0": DIFFERENT}
_NO_ANSWERS = [*map(str.lower, NO_LABELS), "skip", "unsure", "?"]
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_AT_RISK = (
    rf"\s*([=+\-@].*|[\d\s.,:/%$€£()+-]*\d[\d\s.,:/%$€£()e+-]*([ap]m?)?|true|false|#n/a"
    rf"|[\d\s./-]*{_MONTH}[\s,./-]*\d[\d\s,./-]*|\d[\d\s./-]*{_MONTH})|[\t\r].*"
)
_UNICODE_FORMS: list[Literal["NFC", "NFD"]] = ["NFC", "NFD"]
_SAFE_NUMBER = r"0|[1-9]\d{0,10}"
# With so many, it is no chance if none is about the graph.
_SEVERAL, _WIDEST_CODE, _PROBED = 10, 16, 1000


def guarded(cell: str) -> str:
    """With an apostrophe before it, a spreadsheet keeps a cell as text."""
    is_at_risk = re.fullmatch(f"(?is)'*({_AT_RISK})", cell) and not re.fullmatch(_SAFE_NUMBER, cell)
    return f"'{cell}" if is_at_risk else cell


def _unguarded(cells: pa.Array) -> pa.Array:
    is_guarded = pc.match_substring_regex(cells, f"(?is)^'+({_AT_RISK})$")
    return pc.if_else(is_guarded, pc.utf8_slice_codeunits(cells, 1), cells)


def read_decisions(
    reader: Reader, plan: Plan, sources: Sequence[Any], options: ReadOptions
) -> Decisions:
    """Only the options' encoding applies."""
    parts = [DECISIONS.empty_table()]
    for source in sources:
        for table in open_tables(reader, source, ReadOptions(encoding=options.encoding)):
            scan = table.select(_columns(table)).then(partial(_answered, bool(table.untyped)))
            if len(rows := collected(plan, [scan], _unless_too_many, "read the decisions")):
                parts.append(_in_our_words(rows, table.name))
    return Decisions.of(_unless_too_many(pa.concat_tables(parts)))


def _columns(table: TypedTable) -> list[int]:
    """The decision, and then the parts of each id."""
    names = [field.name for field in table.fields]
    answer = naming.first_named(names, ["decision"])
    answer = naming.match_flag(names) if answer is None else answer
    others, sides = [at for at in range(len(names)) if at != answer], naming.sides(names)
    ends = sides.get("id") or naming.known_ends(names) or naming.twin_ends(names) or others
    if answer is None or len(ends) != 2:
        raise InputError(
            f"{table.name} has the columns {masked(', '.join(names))}. A table of "
            f"{flag('decisions')} needs id_l, id_r and decision. Name its columns so."
        )
    # Splink's ids are unique only within their source.
    sources = () if "together" in names else sides.get("source_dataset", ())
    return [answer, *(at for side in (0, 1) for at in (*sources[side : side + 1], ends[side]))]


def _answered(is_text: bool, batches: Batches) -> Batches:
    for batch in batches:
        words = pc.utf8_lower(pc.utf8_trim_whitespace(as_texts(batch[0]))).fill_null("")
        is_answered = pc.invert(pc.is_in(words, pa.array(_NO_ANSWERS)))
        parts = batch.filter(is_answered).columns[1:]
        parts = list(map(_unguarded, parts)) if is_text else parts
        ends = map(id_of_parts, (parts[: len(parts) // 2], parts[len(parts) // 2 :]))
        yield pa.record_batch([*ends, words.filter(is_answered)], schema=DECISIONS)


def _unless_too_many(rows: pa.Table) -> pa.Table:
    if len(rows) > MOST_DECISIONS:
        raise InputError(f"There are over {MOST_DECISIONS:,} decisions, which is the limit.")
    return rows


def _in_our_words(rows: pa.Table, name: str) -> pa.Table:
    places = pc.index_in(rows["decision"], pa.array(_WORDS))
    if places.null_count:
        word = pc.min(rows["decision"].filter(places.is_null())).as_py()
        raise InputError(
            f"{name} has the decision {quoted(word)}. Write same or different, or leave it empty."
        )
    if any(pc.any(pc.equal(rows[end].fill_null(""), "")).as_py() for end in ("id_l", "id_r")):
        raise InputError(f"{name} has a decision without both its ids. Mend or remove that row.")
    return rows.set_column(2, "decision", pa.array(_WORDS.values()).take(places))


def with_nodes(given: Decisions, find: Callable[[pa.Array], Ints]) -> tuple[Decisions, Ints]:
    """Those that are about the graph, and each id's node. `find` gives the nodes of some ids."""
    decisions = given.of_nodes(node := find(given.ids))
    absent = given.ids.filter(node == ABSENT)
    numbers = absent.filter(pc.match_substring_regex(absent, r"^[\d.,]+([eE][+-]\d+)?$"))
    forms = {form: text for text in numbers[:_PROBED].to_pylist() for form in _forms_of(text)}
    is_found = find(pa.array(forms, pa.string())) != ABSENT
    harmed = [text for text, has_form in zip(forms.values(), is_found, strict=True) if has_form]
    harmed += numbers.filter(pc.match_substring(numbers, "E+"))[:1].to_pylist()
    if harmed:
        sign = (
            f"The id {quoted(harmed[0])} of {flag('decisions')} is not in the graph, and looks as "
            "if a spreadsheet had taken it for a number."
        )
        way_out = "Type such ids with an apostrophe before them, as in '007."
        Doubt("id-spelling", sign, way_out, flag("decisions"), len(harmed)).speak()
    accented = absent.filter(pc.invert(pc.string_is_ascii(absent)))[:_PROBED].to_pylist()
    others = [normalize(form, text) for text in accented for form in _UNICODE_FORMS]
    if len(found := np.flatnonzero(find(pa.array(others, pa.string())) != ABSENT)):
        sign = f"{flag('decisions')} and the graph encode the accents of {quoted(others[found[0]])}"
        way_out = "Normalise the ids of both to NFC."
        Doubt("unicode-form", f"{sign} differently.", way_out, flag("decisions")).speak()
    if len(given.one) >= _SEVERAL and not len(decisions.one):
        sign = f"None of the {len(given.one):,} pairs of {flag('decisions')} is in the graph."
        way_out = "Check that both write their ids alike."
        Doubt("few-matches", sign, way_out, flag("decisions"), len(given.one)).speak()
    if decisions.absent:
        log.info("Decisions about ids that the input lacks, passed over: %d", decisions.absent)
    return decisions, node


def _forms_of(number: str) -> list[str]:
    """What a spreadsheet, or pandas, may have made this number of."""
    digits = number.removesuffix(".0")
    significant = digits.rstrip("0")
    with_exponent = (f"{significant}{e}{len(digits) - len(significant)}" for e in "eE")
    return [*map(digits.zfill, range(len(digits), _WIDEST_CODE)), *with_exponent]
