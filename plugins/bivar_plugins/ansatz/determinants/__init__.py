"""Determinant space: what MCTDHF, the OATDCC hierarchy and the conversions share."""
