"""Curves, smiles, conventions, and the shocks that move them."""
