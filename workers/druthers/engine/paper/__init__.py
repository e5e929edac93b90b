"""The paper's own methods, baselines and metrics. docs/paper.md says where its text had to be interpreted.

A person here is a point `u` of the simplex [K]. Besides the letters of `model`, B counts fits made at once and
W the draws behind one gradient.
"""
