"""Whether the weights are what a clustering needs: similarities, of which more is closer."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hclust.errors import Doubt, InputError, flag, quoted
from hclust.options.reading import ReadOptions
from hclust.reading.columns import names as naming
from hclust.reading.columns.guess import Guess

Numbers = NDArray[np.float64]

SAMPLED_NODES = 128
NEARLY_ALL = 0.8
# In a matrix this full, a 0 is a value like any other. A mere triangle is half full.
DENSE = 0.6
# An e-value is never much over 10, and those of true matches reach far below any similarity.
_TINY, _LARGEST_CHANCE = 1e-30, 1e3
# Phone numbers, cards and timestamps have from 9 to 19 digits.
_LONG_NUMBERS = 10.0 ** np.arange(8, 20)
_FEWEST_FOR_GROUPS, _SLIGHT_LEAN = 10, 0.1

# Scores are shares or percentages. A cosine may exceed 1 by rounding.
FULL_SCORES, _ROUNDING = (1.0, 100.0), 1 + 1e-6
# The strong weight of scored pairs is this share of the full score. A strong edge has this of that.
BEST_MATCHES, STRONG_EDGE = 0.9, 0.75


class Tally(NamedTuple):
    """Of the weights above 0. `long` counts the whole numbers of each length that are not round."""

    rows: int
    tiny: int
    lightest: float
    heaviest: float
    long: Numbers

    @classmethod
    def of(cls, weight: Numbers) -> "Tally":
        weight = weight if weight.min(initial=1) > 0 else weight[weight > 0]
        lightest, heaviest = weight.min(initial=np.inf), weight.max(initial=0)
        large = weight[weight >= _LONG_NUMBERS[0]] if heaviest >= _LONG_NUMBERS[0] else weight[:0]
        long, _ = np.histogram(large[(large % 1 == 0) & (large % 1000 != 0)], _LONG_NUMBERS)
        tiny = np.count_nonzero(weight <= _TINY) if lightest <= _TINY else 0
        return cls(len(weight), int(tiny), float(lightest), float(heaviest), long.astype(float))

    @classmethod
    def total(cls, rows: Any, tiny: Any, lightest: Any, heaviest: Any, long: Any) -> "Tally":
        """From the columns of several."""
        extremes = float(lightest.min(initial=np.inf)), float(heaviest.max(initial=0))
        by_length = long.reshape(-1, len(_LONG_NUMBERS) - 1).sum(axis=0)
        return cls(int(rows.sum()), int(tiny.sum()), *extremes, by_length)


def unused_weight(
    unused: Sequence[str], options: ReadOptions, fractions: Collection[str] = ()
) -> Doubt | None:
    """The doubt about a graph that is read without weights, beside these other columns."""
    scores = list(filter(naming.names_a_measure, unused))
    scores += [name for name in unused if name in fractions and naming.may_be_a_score(name)]
    if option := options.needing_weights:
        raise InputError(
            f"{flag(option)} needs weights, and none were found. Name their column with "
            f"{flag('weight')}{f' {scores[0]!r}' if scores else ''}."
        )
    # Exports are full of counts. Beside keys, a score is of the row's own node.
    scores = [score for score in scores if not naming.names_a_count(score)]
    if not scores or options.unweighted or options.keys:
        return None
    use = flag("weight", scores[0])
    if naming.names_a_distance(scores[0]):
        use += (
            f" {flag('transform', 'neglog10' if naming.names_a_chance(scores[0]) else 'inverse')}"
        )
    others = "".join(f" or {score!r}" for score in list(dict.fromkeys(scores))[1:4])
    sign = f"Every edge would weigh 1, but the column {scores[0]!r}{others} may be the weight."
    way_out = f"Give {use} to use it, or {flag('unweighted', True)}."
    return Doubt("unused-weight", sign, way_out, scores[0], len(set(scores)))


def heaviest_between(nodes: Any, src: Any, dst: Any, weight: Numbers) -> Numbers:
    """The symmetric matrix of the first of these sorted nodes, with NaN where a pair has no row."""
    nodes = nodes[:SAMPLED_NODES]
    matrix = np.full((len(nodes), len(nodes)), -1.0)
    among = np.flatnonzero((src <= nodes[-1]) & (dst <= nodes[-1]))
    among = among[~np.isnan(weight[among])]
    places = np.searchsorted(nodes, src[among]), np.searchsorted(nodes, dst[among])
    np.maximum.at(matrix, places, weight[among])
    matrix = np.maximum(matrix, matrix.T)
    return np.where(matrix < 0, np.nan, matrix)


def weight_doubt(guess: Guess, tally: Tally, sample: Numbers) -> Doubt | None:
    """`sample` is what `heaviest_between` gives for some nodes that were chosen blindly."""
    if guess.weight is None or guess.is_transformed or not tally.rows:
        return None
    subject, heaviest = f"The weights ({guess.weight})", quoted(f"{tally.heaviest:.0f}", str)
    is_surely_meant = guess.is_weight_given or "weight" in naming.plain_name(guess.weight)
    if not is_surely_meant and tally.long.max() >= 0.4 * tally.rows:
        sign = f"{subject} look like identifiers or times, such as {heaviest}."
        column = guess.weight.removeprefix("column ")
        way_out = (
            f"If they are weights, give {flag('weight', column)}. If not, give "
            f"{flag('unweighted', True)}, or link the rows that share one with {flag('keys')}."
        )
        return Doubt("identifier-weight", sign, way_out, guess.weight, int(tally.long.sum()))
    if naming.names_a_distance(guess.weight):
        reason: str | None = "that is what the name says"
    else:
        reason = None if naming.says_more_is_closer(guess.weight) else _by_values(tally, sample)
    if reason is None:
        return None
    are_chances = _are_chances(tally) or naming.names_a_chance(guess.weight)
    transform = "neglog10" if are_chances else "complement" if tally.heaviest <= 1 else "inverse"
    sign = (
        f"{subject} look like {'e-values or p-values' if are_chances else 'distances'}: {reason}. "
        "A heavier edge pulls its ends closer, so the tree would be upside down."
    )
    way_out = (
        f"Give {flag('transform', transform)}, or {flag('transform', 'none')} if more does mean "
        "closer."
    )
    return Doubt("distances", sign, way_out, guess.weight, tally.rows)


def _are_chances(tally: Tally) -> bool:
    """Weights that are all tiny alike have merely been scaled."""
    is_spread = 1e10 * tally.lightest < tally.heaviest <= _LARGEST_CHANCE
    return is_spread and tally.tiny >= 0.01 * tally.rows


def _by_values(tally: Tally, sample: Numbers) -> str | None:
    if tally.lightest == tally.heaviest:
        return None
    nodes, loops = len(sample), sample.diagonal()
    pairs = np.where(np.eye(nodes, dtype=bool), np.nan, sample)
    is_complete = nodes > 3 and np.isfinite(pairs).sum() >= NEARLY_ALL * nodes * (nodes - 1)
    lean = _lean(pairs) if is_complete else 0.0
    # By chance alone, the lean of n nodes strays by about a third of this.
    clear = max(2 * _SLIGHT_LEAN, 1.1 / np.sqrt(nodes))
    if _are_chances(tally) and lean >= -_SLIGHT_LEAN:
        return f"they go down to {tally.lightest:g}"
    # A node's distance from itself may be off by rounding.
    zeros = np.count_nonzero(loops <= 1e-6 * min(tally.heaviest, 1))
    is_zero_diagonal = zeros >= max(3, nodes / 2, 0.9 * np.isfinite(loops).sum())
    # A full table of similarities may have had its diagonal wiped.
    if is_zero_diagonal and (
        not is_complete or lean > clear / 2 or (lean > -clear and _is_metric(pairs))
    ):
        return "a node paired with itself has 0"
    if nodes >= _FEWEST_FOR_GROUPS and lean >= clear:
        return "nearly every pair has one, and the low ones form the tight groups"
    return None


def _lean(pairs: Numbers) -> float:
    """From -1 to 1: how much better the low weights close their triangles than the high ones.

    Among distances, a node's nearest few are near each other. Among similarities that holds for
    its heaviest few. Where it holds for both, some nodes are merely larger than others.
    """
    known = np.sort(pairs[np.isfinite(pairs)])
    middle = np.searchsorted(known, pairs, "left") + np.searchsorted(known, pairs, "right")
    rank = np.where(np.isfinite(pairs), middle / (2 * len(known)), np.nan)

    # If all nodes broke ties alike, a few triangles would stand for all.
    turns = (np.arange(len(pairs)) - np.arange(len(pairs))[:, None]) % len(pairs)

    def closure(ranks: Numbers) -> float:
        first, second, third = np.lexsort((turns, ranks))[:, :3].T
        sides = ranks[[first, first, first, second], [second, second, third, third]]
        return 1 - float(sides[np.isfinite(sides)].mean())

    return closure(rank) - closure(1 - rank)


def _is_metric(pairs: Numbers) -> bool:
    """Whether hardly any way round by a third node is shorter than the direct one."""
    with np.errstate(over="ignore"):
        is_shorter = pairs[:, :, None] + pairs[None, :, :] < 0.999 * pairs[:, None, :]
    return bool(is_shorter.mean() < 0.01)


class Weighting(NamedTuple):
    """What the one pass over the rows has seen.

    `neighbours` is the number of rows of each source, if they all have as many, and otherwise 0.
    `nodes` is an estimate. Nearly all pairs of nodes weigh `background` or more.
    """

    guess: Guess = Guess()
    lightest: float = 1.0
    heaviest: float = 1.0
    neighbours: int = 0
    nodes: float = 0.0
    background: float = 0.0

    @property
    def are_called_scores(self) -> bool:
        """By their name, or by the transform that the user has asked for."""
        return self.guess.is_transformed or naming.names_a_score(self.guess.weight or "")

    @property
    def full_score(self) -> float | None:
        """That of the scale which the weights fill, if there is one."""
        scales = (
            full for full in FULL_SCORES if BEST_MATCHES * full <= self.heaviest <= _ROUNDING * full
        )
        return next(scales, None) if self.lightest < self.heaviest else None
