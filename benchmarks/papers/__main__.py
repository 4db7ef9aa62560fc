"""The five papers' studies, and the R packages' results, beside our figures."""

import argparse

from tests.common import BUNDLED

from ..common import DATA_HELP
from .eigenvalue import eigenvalue
from .improper_em import improper_em
from .mahalanobis import cluster_mahalanobis
from .oclust import oclust
from .outlier_mbc import outlier_mbc, references

if __name__ == "__main__":
    parts = {
        p.__name__: p
        for p in (references, outlier_mbc, oclust, eigenvalue, improper_em, cluster_mahalanobis)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", help=DATA_HELP)
    parser.add_argument(
        "--references", default=BUNDLED, help="a folder of R results, laid out as tests/data"
    )
    parser.add_argument("--draws", type=int, default=100, help="draws in the longest studies")
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
