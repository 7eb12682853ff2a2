"""Autoencoders with a time-invariant representation, after De Ryck, De Vos and Bertrand (2021)."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcpd.arrays import Floats
from streamcpd.gp.from_gpflow import import_gpflow
from streamcpd_offline.icpd.windows import smooth

_HIDDEN, _LATENT, _SHARED = 30, 3, 2
_INVARIANCE = 0.001
_BATCH, _EPOCHS, _MOST_STEPS = 64, 200, 6000
_SPECTRUM = 30  # points of the Fourier transform


def dissimilarity(values: Floats, window: int) -> Floats:
    """The distance between the invariant features of the windows before and after each row."""
    low, high = values.min(axis=0), values.max(axis=0)
    windows = sliding_window_view(2 * (values - low) / (high - low) - 1, window, axis=0)
    spectra = np.abs(np.fft.rfft(windows - windows.mean(2, keepdims=True), _SPECTRUM, axis=2))
    spectra = 2 * spectra / (spectra.max() or 1.0) - 1
    total = np.zeros(len(values) - 2 * window + 1)
    for domain in (windows, spectra):
        features = _invariant_features(domain.reshape(len(domain), -1).astype(np.float32))
        features = np.column_stack([smooth(column, window) for column in features.T])
        distance = np.linalg.norm(features[window:] - features[:-window], axis=1)
        # Each domain is scaled by its own 95th percentile, so that neither dominates.
        total += np.square(distance / (np.quantile(distance, 0.95) or 1.0))
    return np.sqrt(total)


def _invariant_features(windows: np.ndarray) -> Floats:
    """Train on pairs of neighbouring windows, whose shared features are drawn together."""
    import_gpflow()  # says how to install the extra, if it is missing
    import tensorflow as tf
    import tf_keras

    rng = np.random.default_rng(0)
    sizes = (windows.shape[1], _HIDDEN, _LATENT, _HIDDEN, windows.shape[1])
    weights = [
        tf.Variable(rng.uniform(-1, 1, shape) * np.sqrt(6 / sum(shape)), dtype=tf.float32)
        for shape in pairwise(sizes)
    ]
    biases = [tf.Variable(tf.zeros(size)) for size in sizes[1:]]
    optimiser = tf_keras.optimizers.legacy.Adam()

    def half(inputs: tf.Tensor, first: int) -> tf.Tensor:
        """The encoder from layer 0, or the decoder from layer 2."""
        hidden = tf.nn.relu(inputs @ weights[first] + biases[first])
        return tf.tanh(hidden @ weights[first + 1] + biases[first + 1])

    def loss(pairs: tf.Tensor) -> tf.Tensor:
        latent = half(pairs, 0)
        drift = latent[_BATCH:, :_SHARED] - latent[:_BATCH, :_SHARED]
        error = half(latent, 2) - pairs
        return tf.reduce_mean(error**2) + _INVARIANCE * tf.reduce_mean(drift**2)

    def train(data: tf.Tensor, batches: tf.Tensor) -> None:
        for rows in batches:
            with tf.GradientTape() as tape:
                value = loss(tf.gather(data, tf.concat([rows, rows + 1], 0)))
            gradients = tape.gradient(value, weights + biases)
            optimiser.apply_gradients(zip(gradients, weights + biases, strict=True))

    steps = min(_EPOCHS * (len(windows) // _BATCH + 1), _MOST_STEPS)
    data = tf.constant(windows)
    batches = tf.constant(rng.integers(len(windows) - 1, size=(steps, _BATCH)))
    tf.function(train).get_concrete_function(data, batches)(data, batches)
    return half(data, 0).numpy()[:, :_SHARED]
