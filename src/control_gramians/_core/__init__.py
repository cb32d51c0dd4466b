"""The numerical core: arrays in, arrays out, and no knowledge of python-control.

"The paper" is T. Stillfjord and F. Tronarp, "Computing the matrix exponential and
the Cholesky factor of a related finite horizon Gramian", arXiv:2310.13462.

A *factor* of a Gramian W is any matrix R, of any number of rows, with W = R'R.
Leading axes, where there are any, run over a stack of horizons.
"""
