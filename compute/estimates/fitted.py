"""Every constant of the flux and wind estimates that was fitted to measurements.

`python -m benchmarks.leave_one_out` chooses them, and scores each site with the values that the other sites give.
Errors are standard uncertainties. Read a constant as `fitted.NAME`, so that the benchmark can vary it.
"""

# Fluxes

TURBULENCE_WEIGHT = 0.25
"""The weight of the window's own σu in u*."""
MOISTURE_PER_HUMIDITY = 0.4
"""The rise of the one-level scheme's α with the relative humidity, as a fraction."""
NIGHT_SCALE = 0.0007
"""The one-level scheme's θ* by night, in K for each W/m² of radiative cooling."""
PROFILE_ERROR = 0.3
"""The relative error that uneven ground gives the profile method's drag 1 / ln(z/z0) over grass."""
PARTITION_ERROR = 0.2
"""The error of the one-level H by day, as a share of the net radiation."""
BALANCE_ERROR = 15.0
"""The least error of the one-level H [W/m²]."""
THEORY_ERROR = 0.6
"""The scatter of a heat flux about the flux-profile relations, as a share of it."""
CLOSURE_ERROR = 0.1
"""The error of the energy that is left for H and LE, as a share of the net radiation."""
WIND_ERROR = 0.7
"""Eddies and bursts make u* as uncertain as this error of the mean wind [m/s] would."""
HEAT_FLOOR = 4.0
"""The least error of H [W/m²]."""
LATENT_FLOOR = 15.0
"""The least error of LE [W/m²]."""

# Sums of the profile's fluxes. `python -m benchmarks.totals` chooses these two.

LASTING_SHARE = 0.4
"""The part of a window's error that is the same in all windows, as a share of its standard deviation."""
DAILY_SHARE = 0.45
"""The part that is the same in all windows of a day."""

# Wind. A ridge penalty is about the hours of data that it takes for a term to be half believed.

CORRECTION_PENALTY = 0.1
"""The ridge penalty of most terms in the correction of the lowest wind."""
DIRECTION_PENALTY = 10.0
"""The ridge penalty of its harmonics of direction."""
TRUST_PENALTY = 0.05
"""The ridge penalty of the share of that correction that is applied."""
SHEAR_REACH = 0.6
"""The distance in ln z over which a window's own shear gives way to that of the last hour."""
MOST_STEEPENING = 1.05
"""The largest ratio of the shear at the top of the mast to its mean over the layer below."""
OWN_SHEAR_HEIGHT = 30.0
"""The height [m] of a two-level mast whose own shear counts as much as the theory for the wind aloft."""
WEIGHT_PENALTY = 1.0
"""The ridge penalty of the theory's weight aloft, on a mast with more levels."""
RISE_ERROR = 0.3
"""The share of the wind's rise above the mast that adds to its error."""
