"""The additive value model: what a person is, and how a person answers.

Shapes in docstrings use these letters throughout the engine:

    J criteria           K coefficients, for the curves' segments, the vectors' dimensions and the interactions
    D latent coordinates P particles, always the last axis because that is the one torch vectorises
    N items              A answers        C candidate questions        O outcomes of a question
    F features: an item's K numbers for the coefficients, then the pairs that name its labels
"""
