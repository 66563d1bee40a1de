"""The samplers that propose new trials, in Optuna's terms.

model_sampler    The default one, which also serves any study of Optuna's own.
thompson         From a model to candidate points.
plain_study      Such a study as evidence, with its space from `inferred_space`.
other_samplers   What the search must know of Optuna's own samplers.
distributions    Our space as Optuna's distributions.
"""
