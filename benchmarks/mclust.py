"""R's mclust as a live peer, where Rscript and the package are installed."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

_SEARCH = """
seconds <- system.time(fit <- Mclust(X, G = 1:9, verbose = FALSE))[["elapsed"]]
cat(seconds, -fit$bic)
"""
# The noise component starts from the tenth of rows with the most distant neighbours.
_NOISE = """
far <- apply(as.matrix(dist(scale(X))), 1, function(d) sort(d, partial = k)[k])
noise <- far > quantile(far, 0.9)
fit <- Mclust(X, G = G, initialization = list(noise = noise), verbose = FALSE)
cat(fit$classification - 1)
"""


@cache
def available():
    command = ["Rscript", "-e", "library(mclust)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def bic_search(X):
    """Return the seconds that ``Mclust`` takes and its best BIC, in our sign."""
    return _run(X, _SEARCH)


def seconds(X, models="NULL", most=10):
    """Return the processor seconds until ``Mclust`` ends or fails, up to ``most``."""
    code = f"cat(system.time(try(Mclust(X, modelNames = {models}, verbose = FALSE)))[[1]])"
    try:
        return _run(X, code, timeout=most).item()
    except subprocess.TimeoutExpired:
        return most


def with_noise(X, n_components=None):
    """Return the labels of ``Mclust`` with a noise component, -1 for noise."""
    settings = f"G <- {n_components or '1:9'}; k <- {max(len(X) // 100, 3) + 1}\n"
    return _run(X, settings + _NOISE).astype(int)


def plain(X, n_components=None):
    """Return the labels of ``Mclust`` with its defaults; one cluster if it finds no fit.

    Return None after three minutes, since on some tables it never ends.
    """
    code = f"fit <- Mclust(X, G = {n_components or '1:9'}, verbose = FALSE)\n"
    code += "cat(if (is.null(fit)) rep(0, nrow(X)) else fit$classification)"
    try:
        return _run(X, code, timeout=180)
    except subprocess.TimeoutExpired:
        return None


def _run(X, code, timeout=None):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "X.txt", X)
        start = (
            'suppressMessages(library(mclust)); set.seed(0); X <- as.matrix(read.table("X.txt"))\n'
        )
        (Path(folder) / "fit.R").write_text(start + code)
        done = subprocess.run(
            ["Rscript", "fit.R"],
            cwd=folder,
            capture_output=True,
            text=True,
            check=True,
            timeout=timeout,
        )
    return np.array(done.stdout.split(), dtype=float)
