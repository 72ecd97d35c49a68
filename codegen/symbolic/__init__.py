"""A paper's mathematics as sympy objects: derivations, sign proofs and the formula checker."""
