"""The set whose predictions have the covariance of largest determinant (Dong and others, PLoS ONE 3:e3105, 2008).

That is the product of each one's variance given the others before it. Each counts in units of its noise.
"""

from nextpoint.design.acquisition.rule import Acquisition

ACQUISITION = Acquisition(
    reason="{this} adds most to the volume that the predictions span", exact_readings=True, exchanges=True
)
