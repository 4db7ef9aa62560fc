"""The paper's procedure in one call."""

from collections.abc import Sequence
from typing import Any, ClassVar

from ._typing import Self


class PublishedMixin:
    """A subclass lists the parameters in which its paper differs from its defaults."""

    _published: ClassVar[dict[str, Any]]
    _parameter_constraints: ClassVar[dict[str, list[Any]]]

    @classmethod
    def published(cls, n_components: int | Sequence[int] | str, **params: Any) -> Self:
        """Return an estimator that follows the method's paper, where the defaults depart from it.

        Parameters
        ----------
        n_components : int or sequence of int
            The number of Gaussians, or the numbers to choose from by BIC.
        **params : dict
            Any other parameters. They take the place of the paper's.

        Returns
        -------
        estimator
            An ordinary, unfitted estimator.
        """
        as_given: dict[str, Any] = dict.fromkeys(
            {"feature_transform", "n_factors"} & set(cls._parameter_constraints)
        )
        as_given.update(n_components=n_components, safeguards=False)
        return cls(**as_given | cls._published | params)
