"""Changes of shape: splits that few nearest-neighbour edges between subsequences cross.

Windows are compared as in ClaSP (Ermshaus, Schäfer and Leser, 2023). The score is an edge count
on the nearest-neighbour graph, standardised over permutations of whole blocks of rows.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamcpd.arrays import Floats, Floats32, Ints
from streamcpd_offline.auto.channel import Channel
from streamcpd_offline.auto.search import Finding, Findings, propose, prune

_NARROWEST, _WIDEST = 10, 50
_LONGEST_PERIOD = 128  # a longer cycle is averaged down to this
_QUERIES = 4  # windows of each block that look for neighbours
_NEIGHBOURS = 3
_SHORTEST = 5  # blocks
# The comparison is quadratic, so a long series is cut into overlapping chunks of blocks.
_CHUNK, _CONTEXT = 480, 80
_QUERIES_AT_ONCE = 128  # so that their correlations stay in the cache
_Z_THRESHOLD = 5.5
_LEAST_SEPARATION = 0.15


def find_shape_changes(channel: Channel, threshold_scale: float, seed: int) -> tuple[Findings, int]:
    """The changes, and the precision of their positions, in rows."""
    readings, rows, period = _downsampled(channel)
    width = _width(readings, period)
    # Ties would go to the earlier window, and so look like a change.
    jitter = 0.01 * np.abs(np.diff(channel.readings)).mean() + 1e-6
    readings = readings + np.random.default_rng(seed).normal(0, jitter, len(readings))
    blocks = len(readings) // width - 1
    chunks = list(_chunks(blocks)) if blocks >= 3 * _SHORTEST else []
    z_threshold = threshold_scale * _Z_THRESHOLD + np.log(max(len(chunks), 1))
    changes, scores = [], np.zeros(max(blocks, 0))
    for start, own, stop in chunks:
        correlations = _correlations(readings[start * width : (stop + 1) * width - 1], width)
        score = partial(_scores, correlations, z_threshold, threshold_scale * _LEAST_SEPARATION)
        found = prune(score, stop - start, propose(score, stop - start, _CHUNK * 2))
        scores[own] = found.scores[own - start]
        changes += [Finding(start + c.row, c.score) for c in found.changes if start + c.row in own]
    # A window belongs to the regime that holds its middle.
    middles = rows[width // 2 :: width][: len(scores)]
    placed = [change._replace(row=int(middles[change.row])) for change in changes]
    return Findings(placed, middles, scores), int(width * (rows[-1] - rows[0]) / len(rows)) + 1


def _downsampled(channel: Channel) -> tuple[Floats, Ints, int]:
    """Evenly spaced readings, the row of each, and their period."""
    ticks = np.flatnonzero(np.isfinite(channel.resampled))
    rows = channel.rows[np.searchsorted(channel.ticks, ticks).clip(max=len(channel.rows) - 1)]
    factor = max(min(-(-channel.period // _LONGEST_PERIOD), len(ticks)), 1)
    groups = ticks[: len(ticks) // factor * factor].reshape(-1, factor)
    return (
        channel.resampled[groups].mean(axis=1),
        rows[::factor][: len(groups)],
        channel.period // factor,
    )


def _width(readings: Floats, period: int) -> int:
    """The window: 3/4 of the period, or of twice the median wavelength if there is no cycle."""
    if not period and len(readings) > 40:
        power = np.cumsum(np.abs(fft.rfft(readings)[10:]) ** 2)
        period = 2 * len(readings) // (10 + int(np.searchsorted(power, power[-1] / 2)))
    return max(min(3 * period // 4, len(readings) // 40, _WIDEST), _NARROWEST)


def _chunks(blocks: int) -> Iterator[tuple[int, Ints, int]]:
    """Each chunk's start, the blocks whose changes it reports, and its stop."""
    for own in np.array_split(np.arange(blocks), -(-blocks // _CHUNK)):
        yield max(int(own[0]) - _CONTEXT, 0), own, min(int(own[-1]) + 1 + _CONTEXT, blocks)


def _correlations(readings: Floats, width: int) -> Floats32:
    """(queries, blocks): each query's best correlation with a window that starts in the block."""
    windows = sliding_window_view(readings, width)
    windows = windows - windows.mean(axis=1, keepdims=True)
    windows = (windows / np.linalg.norm(windows, axis=1, keepdims=True)).astype(np.float32)
    blocks = len(windows) // width
    queries = windows[np.arange(blocks * _QUERIES) * width // _QUERIES]
    best = np.full((len(queries), blocks), -1, np.float32)
    by_offset = np.ascontiguousarray(windows.reshape(blocks, width, width).transpose(1, 2, 0))
    for start in range(0, len(queries), _QUERIES_AT_ONCE):
        own = slice(start, start + _QUERIES_AT_ONCE)
        for references in by_offset:
            np.maximum(best[own], queries[own] @ references, out=best[own])
    # Windows of the same block, or of the next, overlap.
    rows = np.arange(len(queries))[:, None]
    best[rows, (rows // _QUERIES + [-1, 0, 1]).clip(0, blocks - 1)] = -np.inf
    return best


def _scores(
    correlations: Floats32, z_threshold: float, separation: float, start: int, stop: int
) -> Floats:
    """A split needs both a high z-score and a minimum share of edges kept within the sides."""
    count = stop - start
    scores = np.zeros(count + 1)
    if count < 2 * _SHORTEST:
        return scores
    edges = _edges(correlations[start * _QUERIES : stop * _QUERIES, start:stop])
    to_earlier, null_sd = _excess_edges(edges, count)
    splits = np.arange(_SHORTEST, count - _SHORTEST + 1)
    share = splits / count
    inside = np.cumsum(2 * to_earlier)[splits - 1] / (share * (1 - share))
    scores[splits] = np.maximum(inside, 0) / max(z_threshold * null_sd, separation * edges.size)
    return scores


def _edges(correlations: Floats32) -> Ints:
    """(2, edges): the earlier and the later block of each query and each of its neighbours."""
    left, queries, nearest = correlations.copy(), np.arange(len(correlations)), []
    for _ in range(_NEIGHBOURS):
        nearest.append(left.argmax(axis=1))
        left[queries, nearest[-1]] = -np.inf
    return np.sort([np.tile(queries // _QUERIES, _NEIGHBOURS), np.concatenate(nearest)], axis=0)


def _excess_edges(edges: Ints, count: int) -> tuple[Floats, float]:
    """Each block's excess of edges to earlier blocks, and the null deviation of their sum.

    The excess of two non-adjacent blocks i and j is edges(i, j) - a(i) - a(j), where the additive
    effects a are fitted by least squares. The sums are formed without the matrix of all pairs.
    """

    def over_partners(values: Floats) -> Floats:
        return values.sum() - np.convolve(values, np.ones(3), "same")

    degrees, partners = np.bincount(edges.ravel(), minlength=count), over_partners(np.ones(count))
    effects = np.full(count, edges.shape[1] / partners.sum())
    for _ in range(2):
        means = (degrees - over_partners(effects)) / partners - effects
        effects += means - means.mean() / 2
    to_earlier = np.bincount(edges[1], minlength=count).astype(np.float64)
    to_earlier[2:] -= np.arange(1, count - 1) * effects[2:] + np.cumsum(effects)[:-2]
    _, repeats = np.unique(edges[0] * count + edges[1], return_counts=True)
    explained = effects @ (2 * degrees - partners * effects - over_partners(effects))
    return to_earlier, 2 * float(np.sqrt(repeats @ repeats - explained))
