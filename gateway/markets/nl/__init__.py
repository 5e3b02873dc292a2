"""The Dutch market: its areas, a program's lines, and the intraday procedure."""
