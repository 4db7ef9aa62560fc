"""Sizes past which a fit is refused before it takes the memory or the hours."""

from collections.abc import Sequence

MAX_FULL_FEATURES = 1_000
MAX_COVARIANCE_ENTRIES = 100_000_000
MAX_MEMBERSHIPS = 250_000_000
MAX_SIMULATED_FEATURES = 200
MAX_ROW_VISITS = 20_000_000_000


def check_mixture_size(
    n_rows: int, n_features: int, n_components: int, full: Sequence[str]
) -> None:
    """Refuse a mixture too large to hold; ``full`` lists the non-diagonal models asked."""
    if full and (
        n_features > MAX_FULL_FEATURES or n_components * n_features**2 > MAX_COVARIANCE_ENTRIES
    ):
        raise ValueError(
            f"X has {n_features} features, too many for covariance_type={full[0]!r}: the limits "
            f"are {MAX_FULL_FEATURES} features and {MAX_COVARIANCE_ENTRIES:,} covariance entries "
            "in all. Use covariance_type='diag', or reduce the features with PCA."
        )
    if n_rows * n_components > MAX_MEMBERSHIPS:
        raise ValueError(
            f"{n_rows} rows times {n_components} components passes the limit of "
            f"{MAX_MEMBERSHIPS:,} memberships. Lower n_components, or fit on a sample and "
            "predict the rest."
        )


def check_refits(n_refits: int, n_rows: int, setting: str, cure: str) -> None:
    """Refuse a setting that needs too many refits of too many rows."""
    if n_refits * n_rows > MAX_ROW_VISITS:
        raise ValueError(
            f"{setting} needs {n_refits:,} refits of {n_rows:,} rows; the limit on their "
            f"product is {MAX_ROW_VISITS:,}. Use {cure}, or lower max_outliers."
        )


def check_simulation(n_features: int) -> None:
    """Refuse to simulate detection limits for too many features."""
    if n_features > MAX_SIMULATED_FEATURES:
        raise ValueError(
            f"X has {n_features} features, but scatter='mcd' and limits='simulated' take at "
            f"most {MAX_SIMULATED_FEATURES}. Use scatter='classical' with limits='auto'."
        )
