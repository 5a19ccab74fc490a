"""What a column's name says of its role."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

Pair = tuple[int, int]

# In order of preference, and in the form that `plain_name` gives.
_END_NAMES = [
    ("src", "dst"),
    ("source", "target"),
    ("start", "end"),
    ("from", "to"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("parent", "child"),
    ("zzid", "zzzid"),
    ("head", "tail"),
    ("row", "col"),
    ("u", "v"),
    ("i", "j"),
]
_ID_SUFFIXES = ("id", "nodeid", "", "node", "vertex", "name")
_SIDES = [("l", "r"), ("left", "right"), ("x", "y"), ("ltable", "rtable")]
_NODE_NAMES = ["id", "nodeid", "node", "vertexid", "vertex", "nodes", "ids", "uniqueid"]
_WEIGHT_NAMES = ["weight", "weights", "edgeweight", "matchprobability", "combinedscore", "wt", "w"]
# A column that is named like a score goes before these.
_VAGUE_WEIGHT_NAMES = ["value", "count"]
SECOND_NAMES = {
    "label": [
        # Gephi's `Label` is a display name, and its communities are beside it.
        *("modularityclass", "label", "community", "cluster", "class", "group", "truth"),
        *("category", "value", "clusterid", "communityid", "groupid", "membership", "partition"),
        *("representative", "rep", "centroid"),
    ],
    "name": ["name", "title", "label", "displayname"],
    "key": ["key", "source", "sourcedataset", "dataset"],
}
ROW_NUMBERS = ("", "unnamed0")
_NEVER_AN_END = re.compile(r"|unnamed0|index|indexlevel0|edgeid|key|type|label|time(stamp)?|date")
_TYPE_SUFFIX = re.compile(r":(int|long|short|byte|float|double|string)(\(\w+\))?$")
_MATCH_FLAG = re.compile(
    r"(is|are)(a|true)?(duplicates?|dupe?|match|matched|same|link|linked)|clericalmatchscore"
)
_MAYBE_MATCH_FLAG = re.compile(
    r"(true)?(duplicate|match|matched|same)(flag|label|status)?|decision"
)
_CHANCES = re.compile(r"(?:^| )(?:[epq] ?val(?:ue)?s?|p ?adj|fdr)(?: |$)")
# As pandas, Spark, Hive, Athena, Snowflake, DuckDB, polars and Arrow name unnamed columns.
_NUMBERED = re.compile(r"(?i)(_|_c|_?col_?|column_?|f|)(\d+)")
_ID_WORDS = {"id", "ids", "uid", "uuid", "guid", "key", "idx", "index", "code"}
# Such a word names a part in a relation, and no kind of thing.
_ROLE_WORDS = re.compile(
    r"(friend|follow|neighbo|parent|child|manager|other|partner|contact|peer|dest|link|ref)\w*"
    r"|left|right|first|second|source|target|src|dst|from|to|origin|sender|receiver|recipient"
    r"|citing|cited|winner|loser|ego|alter|head|tail|start|end|subject|object|bait|prey"
    r"|buyer|seller|lender|borrower|debtor|creditor|importer|exporter|supplier|beneficiary|payee"
    r"|boss|supervisor|mentor|home|away|opponent|spouse|relative|coauthor|duplicate|match|candidate"
    r"|query|master|original|canonical|related|similar|mentioned|inviter|invitee|departure|arrival"
)


def _with_word(pattern: str) -> Callable[[str], bool]:
    fits = re.compile(pattern).fullmatch
    return lambda name: any(map(fits, words_of(name)))


_PROBABILITIES, _SIMILARITIES = "probability|probabilities|proba?", "sim|similarity|similarities"
names_a_probability, names_a_similarity = _with_word(_PROBABILITIES), _with_word(_SIMILARITIES)
# Of two rows for one pair, the higher says all that there is to say.
names_a_score = _with_word(
    rf"{_PROBABILITIES}|{_SIMILARITIES}|scores?|confidence|affinity|rating|correlation|corr|ani"
    r"|pident|bitscore|jaccard|cosine|pmi|npmi|kinship"
)
names_a_neighbour = _with_word(r"(neighbo|friend|nearest|similar)\w*|k?nn|nbr|n|rec|top")
_names_a_strength = _with_word(r"weights?|strength|tfidf")
_names_an_amount = _with_word(r"counts?|cnt|quantity|qty|freq|frequency|plays|clicks")
_names_a_length = _with_word(
    r"dists?|distances?|dissimilarity|divergence|rmsd|km|miles|met(er|re)s|euclidean|manhattan"
    r"|hamming|mahalanobis|haversine|mismatches"
)
# These turn a distance or a chance round.
_is_turned = _with_word(r"inv|inverse|neg|minus|log|nlog|neglog|mlog|score|weight|kernel|decay")
_names_no_score = _with_word(
    r"lat|latitude|lon|long|lng|longitude|x|y|z|time|timestamp|ts|date|year|age|at|zip|phone"
    r"|datetime|epoch|created|updated|days?|month"
)
_is_of_no_pair = _with_word(
    r"l|r|left|right|src|dst|source|target|from|to|[12ab]|rank|type|date|time|at|version|threshold"
)
_names_a_cluster = _with_word(r"clusters?|community|leiden|louvain")
_names_a_thing = _with_word(
    r"node|vertex|user|item|person|author|actor|gene|protein|page|account|customer|product|word"
    r"|city|entity|record|interactor"
)


def plain_name(name: str) -> str:
    """A name without case, punctuation, and the annotations of Neo4j and Neptune."""
    name = _TYPE_SUFFIX.sub("", name.lower())
    name = re.sub(r"^.*(:(?:start_|end_)?id)(\(.*\))?$", r"\1", name)
    return re.sub(r"[\W_]", "", name)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def named_ends(names: Sequence[str]) -> Iterator[Pair]:
    """Pairs of columns with the names that graph tools give to an edge's two ends."""
    plain = [plain_name(name) for name in names]
    for src, dst in _END_NAMES:
        for suffix in _ID_SUFFIXES:
            for pair in ((src + suffix, dst + suffix), (suffix + src, suffix + dst)):
                if pair[0] in plain and pair[1] in plain:
                    yield plain.index(pair[0]), plain.index(pair[1])
    # Beside another name for the node, a mere `id` is the row's.
    node = first_named(names, [*_NODE_NAMES[1:], "id"])
    if node is not None and (others := first_named(names, ["neighbors", "neighbours"])) is not None:
        yield node, others


def twins(names: Sequence[str]) -> Iterator[Pair]:
    """Pairs of columns named like `protein1` and `protein2`, or `gene_a` and `gene_b`."""
    plain = [plain_name(name) for name in names]
    for position, name in enumerate(plain):
        twin = name[:-1] + {"0": "1", "1": "2", "a": "b"}.get(name[-1:], "?")
        if name[:-1].isalpha() and twin in plain:
            yield position, plain.index(twin)


def series(names: Sequence[str], first: int) -> list[str]:
    """All the names that are numbered like this one: `V1`, `V2`, `V3` and so on."""
    stem = plain_name(names[first]).rstrip("01")
    return [name for name in names if re.fullmatch(rf"{stem}\d+", plain_name(name))]


def sides(names: Sequence[str]) -> dict[str, Pair]:
    """By their stem, pairs named as record linkage names them: `id_l` and `id_r`."""
    words, found = [words_of(name) for name in names], dict[str, Pair]()
    for position, of_name in enumerate(words):
        for left, right in _SIDES if len(of_name) > 1 else ():
            if of_name[-1] == left and (other := [*of_name[:-1], right]) in words:
                found["_".join(of_name[:-1])] = position, words.index(other)
            elif of_name[0] == left and (other := [right, *of_name[1:]]) in words:
                found["_".join(of_name[1:])] = position, words.index(other)
    return found


def linked_ids(names: Sequence[str]) -> list[Pair]:
    """Those of the `sides` that hold ids, with the plainest name first."""
    pairs = sides(names)
    stems = sorted(filter(names_an_id, pairs), key=lambda stem: known_node([stem]) is None)
    return [pairs[stem] for stem in stems]


def known_ends(names: Sequence[str]) -> Pair | None:
    return next(named_ends(names), None) or next(iter(linked_ids(names)), None)


def lists_pairs(names: Sequence[str]) -> bool:
    """Whether the columns are two ids of records, and not an id beside two clusterings."""
    ends = [
        *linked_ids(names),
        *(pair for pair in twins(names) if "id" in plain_name(names[pair[0]])),
    ]
    has_node = known_node(names) is not None
    return bool(ends) and (not has_node or match_flag(names) is not None)


def lists_labelled_pairs(names: Sequence[str]) -> bool:
    return lists_pairs(names) and match_flag(names) is not None


def twin_ends(names: Sequence[str]) -> Pair | None:
    return next(twins(names), None)


def known_node(names: Sequence[str]) -> int | None:
    return first_named(names, _NODE_NAMES)


def known_weight(names: Sequence[str], words: Collection[str] = ()) -> int | None:
    """One with a weight's usual name, or the only one named like a score that holds no `words`."""
    if (found := first_named(names, _WEIGHT_NAMES)) is not None:
        return found
    scores = [at for at, name in enumerate(names) if _may_weigh(name) and name not in words]
    if not scores:
        return first_named(names, _VAGUE_WEIGHT_NAMES)
    return scores[0] if len(scores) == 1 else None


def match_flag(names: Sequence[str], is_sure: bool = False) -> int | None:
    """The column that says, or may say, whether a row's two records match."""
    plain = [plain_name(name) for name in names]
    # So DeepMatcher calls it. Beside a graph tool's ends, a label is a caption.
    may_be_label = bool(linked_ids(names) or twin_ends(names))
    found = [at for at, name in enumerate(plain) if _MATCH_FLAG.fullmatch(name)]
    if not is_sure:
        found += [at for at, name in enumerate(plain) if _MAYBE_MATCH_FLAG.fullmatch(name)]
        found += [at for at, name in enumerate(plain) if name == "label" and may_be_label]
    return next(iter(found), None)


def _may_weigh(name: str) -> bool:
    """Not what is said of one end, such as `credit_score_l`, nor of a score, such as its rank."""
    is_named = names_a_score(name) or _names_a_strength(name)
    is_length = _names_a_length(name) and not names_a_similarity(name)
    is_other = names_an_id(name) or names_a_count(name) or _is_of_no_pair(name)
    return is_named and not (is_other or names_a_chance(name) or is_length)


def known_label(names: Sequence[str]) -> int | None:
    """Beside a `community`, a `label` is a display name. Gephi's `Label` is one beside any."""
    found = first_named(names, SECOND_NAMES["label"])
    others = ["" if at == found else name for at, name in enumerate(names)]
    rival = first_named(others, SECOND_NAMES["label"])
    if found is not None and rival is not None and outranks_label(names[rival], names[found]):
        return rival
    worded = [at for at, name in enumerate(names) if _names_a_cluster(name)]
    return worded[0] if found is None and len(worded) == 1 else found


def outranks_label(name: str, other: str) -> bool:
    if plain_name(name) == "modularityclass":
        return True
    is_display_name = other == "Label" or "community" in words_of(name)
    return plain_name(other) == "label" and is_display_name and _names_a_cluster(name)


def are_numbered(names: Sequence[str]) -> bool:
    """Whether a tool has only counted the columns, from 0 or from 1."""
    found = [match.groups() for name in names if (match := _NUMBERED.fullmatch(name))]
    turns = {(stem, int(number) - at) for at, (stem, number) in enumerate(found)}
    return len(found) == len(names) and len(turns) == 1 and turns.pop()[1] in (0, 1)


def first_named(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    plain = [plain_name(name) for name in names]
    return next((plain.index(name) for name in wanted if name in plain), None)


def names_an_end(name: str) -> bool:
    return any(plain_name(name) in pair for pair in _END_NAMES[:4])


def names_an_id(name: str) -> bool:
    return bool(_ID_WORDS.intersection(words_of(name)))


def names_a_node(name: str) -> bool:
    return names_an_id(name) or _names_a_thing(name)


def names_a_measure(name: str) -> bool:
    """Whether it could be meant as a weight."""
    is_amount = "amount" in words_of(name) or _names_a_strength(name) or names_a_count(name)
    return (is_amount or names_a_score(name) or names_a_distance(name)) and not names_an_id(name)


def names_a_count(name: str) -> bool:
    is_counted = _names_an_amount(name) or words_of(name)[:-1][:1] in (["n"], ["num"])
    return is_counted or plain_name(name) == "size"


def says_more_is_closer(name: str) -> bool:
    is_pull = bool({"affinity", "strength"} & set(words_of(name)))
    return is_pull or names_a_similarity(name) or names_a_probability(name)


def names_a_chance(name: str) -> bool:
    """As an e-value or a p-value is."""
    return _CHANCES.search(" ".join(words_of(name))) is not None


def names_a_distance(name: str) -> bool:
    """Or anything else of which less is closer."""
    is_turned = _is_turned(name) or says_more_is_closer(name)
    return (_names_a_length(name) or names_a_chance(name)) and not is_turned


def may_be_a_score(name: str) -> bool:
    """Of a column of fractions."""
    return not (names_a_node(name) or _names_no_score(name) or plain_name(name) == "")


def may_be_an_end(name: str) -> bool:
    is_weight = plain_name(name) in (*_WEIGHT_NAMES, *_VAGUE_WEIGHT_NAMES)
    return not (is_weight or _NEVER_AN_END.fullmatch(plain_name(name)))


def id_space(name: str) -> str | None:
    """Neo4j's ids are unique only within the space that a header names: `:START_ID(User)`."""
    found = re.search(r":(?:START|END)_ID\((.+?)\)", name)
    return found[1] if found else None


def are_two_kinds(src: str, dst: str) -> bool:
    """As `user_id` and `item_id` are, and `caller` and `callee` are not."""
    ours, theirs = (
        {word for word in words_of(name) if len(word) > 1 and word.isalpha()} - _ID_WORDS - {"name"}
        for name in (src, dst)
    )
    is_one = ours & theirs or plain_name(src)[:4] == plain_name(dst)[:4]
    return (
        bool(ours and theirs) and not is_one and not any(map(_ROLE_WORDS.fullmatch, ours | theirs))
    )
