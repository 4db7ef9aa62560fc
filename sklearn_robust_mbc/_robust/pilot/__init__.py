"""A pilot fit that outliers have not bent, and which rows it shows to be outliers."""

from ._fit import Pilot, fit_pilot, plain_pilot, rows_to_fit
from ._noise import bic_prefers_noise
from ._status import Status
