"""These models predict costs and measures. They know nothing of settings, phases or rounds.

evidence          The runs that a model is fitted to.
observations      From those runs to one score for each trial, with `censoring` for capped runs.
cost_model        From the scores to a prediction for any configuration, by way of `features`
                  and `gaussian_process`.
limits            The same for each limited measure, with `levels` and `estimates`.
front             The same for the measures of a trade-off.
imported          The same for results from elsewhere.
surrogate         The models of the cost, the limits and the trade-off together.
"""
