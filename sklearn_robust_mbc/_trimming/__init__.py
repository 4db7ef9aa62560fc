"""The gross rule, removal path and cut rules that OutlierMBC and OCLUST share."""
