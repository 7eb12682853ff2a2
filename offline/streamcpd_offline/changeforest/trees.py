"""Regression trees on 0/1 labels and binned features, grown only to predict out of bag.

No tree is stored: the out-of-bag rows are sent down each split as it is made. A bag of rows is one
integer, with their weight in the low half and the weight of label 1 in the high half.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from streamcpd._jit.decorators import inlined, jit
from streamcpd.arrays import Floats, Ints
from streamcpd_offline.changeforest.rng import State, random_below

Bins = NDArray[np.uint8]
Rows = NDArray[np.uint32]

BINS = 64  # so that one word marks the bins that a node occupies
_LOW = 0xFFFFFFFF
# Votes are whole numbers, so that their sum does not depend on how threads share the trees.
VOTE = 1 << 24

trailing_zeros: Any = numbers.trailing_zeros


class TreeSettings(NamedTuple):
    depth: int
    features: int
    """Tried at each node."""
    block: int
    """Rows drawn together."""
    guard: int
    """An out-of-bag row is farther than this from every row in the bag."""


def binned(values: Floats) -> Bins:
    """(features, rows): each value's quantile bin. Equal values share one."""
    bins = np.empty(values.shape[::-1], np.uint8)
    places = np.arange(1, BINS) * len(values) // BINS
    for feature, column in enumerate(values.T):
        bins[feature] = np.searchsorted(np.unique(np.sort(column)[places]), column, side="right")
    return bins


@jit
def out_of_bag_votes(bins: Bins, split: int, settings: TreeSettings, seeds: State) -> Ints:
    """Grow a tree for each seed, to tell the rows from `split` on from those before.

    For each row, return three sums over the trees that left it out: their count, their
    predictions, and the share of label 1 in their bags.
    """
    count = bins.shape[1]
    votes = np.zeros((count, 3), np.int64)
    bags = np.empty(count, np.int64)
    in_bag, out_of_bag = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for tree in range(len(seeds)):
        state = seeds[tree : tree + 1]
        whole = _bootstrap(bags, split, settings.block, state)
        kept, left_out = _split_by_bag(bags, settings.guard, in_bag, out_of_bag)
        for row in out_of_bag[:left_out]:
            votes[row, 0] += 1
            votes[row, 2] += _label_share(whole)
        _grow(bins, bags, whole, in_bag[:kept], out_of_bag[:left_out], settings, state, votes)
    return votes


@inlined
def _label_share(bag: int) -> int:
    return int((bag >> 32) / (bag & _LOW) * VOTE)


@jit
def _bootstrap(bags: Ints, split: int, block: int, state: State) -> int:
    """Fill `bags` with a bootstrap sample of blocks, and return their sum."""
    for row in range(len(bags)):
        bags[row] = 0
    shift = random_below(state, block)
    blocks = (len(bags) + shift + block - 1) // block
    whole = 0
    for _ in range(blocks):
        first = random_below(state, blocks) * block - shift
        for row in range(max(first, 0), min(first + block, len(bags))):
            bag = 1 + (int(row >= split) << 32)
            bags[row] += bag
            whole += bag
    return whole


@jit
def _split_by_bag(bags: Ints, guard: int, in_bag: Rows, out_of_bag: Rows) -> tuple[int, int]:
    kept = left_out = 0
    last_kept = -2 * guard - 1
    for ahead in range(len(bags) + guard):
        if ahead < len(bags):
            in_bag[kept] = ahead
            drawn = bags[ahead] > 0
            kept += drawn
            last_kept = ahead if drawn else last_kept
        if ahead >= guard:
            out_of_bag[left_out] = ahead - guard
            left_out += ahead - last_kept > 2 * guard
    return kept, left_out


@jit
def _grow(
    bins: Bins,
    bags: Ints,
    whole: int,
    in_bag: Rows,
    out_of_bag: Rows,
    settings: TreeSettings,
    state: State,
    votes: Ints,
) -> None:
    histogram, order = np.zeros(BINS, np.int64), np.arange(len(bins))
    nodes = [(0, len(in_bag), 0, len(out_of_bag), whole, 0)]
    while nodes:
        start, stop, out_start, out_stop, bag, depth = nodes.pop()
        rows, held_out = in_bag[start:stop], out_of_bag[out_start:out_stop]
        weight, ones = bag & _LOW, bag >> 32
        feature, last_bin, left = -1, 0, 0
        if len(held_out) and depth < settings.depth and weight > 2 and 0 < ones < weight:
            feature, last_bin, left = _best_cut(
                bins, bags, rows, bag, settings.features, order, histogram, state
            )
        if feature < 0:
            prediction = _label_share(bag)
            for row in held_out:
                votes[row, 1] += prediction
            continue
        middle = start + _partition(rows, bins[feature], last_bin)
        out_middle = out_start + _partition(held_out, bins[feature], last_bin)
        nodes.append((start, middle, out_start, out_middle, left, depth + 1))
        nodes.append((middle, stop, out_middle, out_stop, bag - left, depth + 1))


@inlined
def _best_cut(
    bins: Bins,
    bags: Ints,
    rows: Rows,
    bag: int,
    features: int,
    order: Ints,
    histogram: Ints,
    state: State,
) -> tuple[int, int, int]:
    """The feature (-1 if none helps), the last bin to go left, and the left bag."""
    best_gain, best = 0.0, (-1, 0, 0)
    for tried in range(len(order)):
        if tried >= features and best_gain > 0:
            break
        pick = tried + random_below(state, len(order) - tried)
        order[tried], order[pick] = order[pick], order[tried]
        gain, last_bin, left = _cut(bins[order[tried]], bags, rows, bag, histogram)
        if gain > best_gain:
            best_gain, best = gain, (order[tried], last_bin, left)
    return best


@inlined
def _cut(column: Bins, bags: Ints, rows: Rows, bag: int, histogram: Ints) -> tuple[float, int, int]:
    """The cut of one feature that most lowers the squared error. Leaves `histogram` empty."""
    occupied = 0
    for row in rows:
        histogram[column[row]] += bags[row]
        occupied |= 1 << column[row]
    weight, ones = float(bag & _LOW), float(bag >> 32)
    best_gain, best_bin, best_left, left = 0.0, 0, 0, 0
    current = trailing_zeros(occupied)
    while True:
        left += histogram[current]
        histogram[current] = 0
        occupied &= occupied - 1
        if not occupied:
            return best_gain, best_bin, best_left
        following = trailing_zeros(occupied)
        left_weight = float(left & _LOW)
        excess = (left >> 32) * weight - ones * left_weight
        gain = excess * excess / (left_weight * (weight - left_weight))
        if gain > best_gain:
            best_gain, best_bin, best_left = gain, (current + following) >> 1, left
        current = following


@inlined
def _partition(rows: Rows, column: Bins, last_bin: int) -> int:
    """Move the rows that go left to the front, without a branch, and count them."""
    middle = 0
    for place in range(len(rows)):
        row = rows[place]
        rows[place] = rows[middle]
        rows[middle] = row
        middle += column[row] <= last_bin
    return middle
