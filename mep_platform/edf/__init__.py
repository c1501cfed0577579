"""Bytes to `Recording`: EDF, EDF+ and BDF as devices write them."""
