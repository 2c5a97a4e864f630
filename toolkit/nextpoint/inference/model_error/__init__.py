"""Model error: how the true curves depart from the model, and wells from their curves.

    reading = the model + the departure of its curve + the error of its well + noise

Everything is measured from the `plain_fit`, which has noise alone. The `sizes` of the errors are estimated from its
residuals (`estimation`), and give one `covariance`. From that follow the `weighting` of the data for every sampler,
and each member's `departures`.
"""
