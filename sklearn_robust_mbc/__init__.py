from ._outlier_mbc import OutlierMBC
