from ._estimator import CellCleaner, wrong_cells

__all__ = ["CellCleaner"]
