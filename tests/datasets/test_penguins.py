"""The bundled data sets."""

import numpy as np
import pytest

from sklearn_robust_mbc.datasets import load_penguins


def test_the_penguins_are_as_published():
    penguins = load_penguins(as_frame=True)
    species = penguins.target_names[penguins.target]
    assert dict(zip(*np.unique(species, return_counts=True), strict=True)) == {
        "Adelie": 152,
        "Chinstrap": 68,
        "Gentoo": 124,
    }
    assert penguins.data.isna().sum().tolist() == [2] * 4
    assert penguins.data["body_mass_g"][species == "Gentoo"].mean() == pytest.approx(5076, abs=1)
    np.testing.assert_array_equal(load_penguins(return_X_y=True)[0], penguins.data)
