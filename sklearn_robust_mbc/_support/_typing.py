"""Short names for the types used in annotations."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    from typing_extensions import Self as Self  # type checkers ship it; Python has it from 3.11
else:
    Self = "Self"

Array = NDArray[Any]
