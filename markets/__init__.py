"""Auctions and settlement, as functions of arrays."""
