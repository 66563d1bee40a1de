"""These samplers propose new trials, in Optuna's terms.

model_sampler    The default one, which also serves any study of Optuna's own.
reading          What it learns from a study, and the configurations that it chooses.
thompson         From a model to candidate points.
plain_study      A study of Optuna's own as evidence, by `inferred_space` and `trial_values`.
other_samplers   What the search must know of Optuna's own samplers.
distributions    Our space as Optuna's distributions.
"""
