"""The publications that a report's methods paragraph cites, by the form in which they are cited."""

REFERENCES = {
    "Allen and others (1998)": "Allen, R. G., L. S. Pereira, D. Raes and M. Smith (1998). Crop evapotranspiration. "
    "FAO Irrigation and Drainage Paper 56.",
    "ASCE-EWRI (2005)": "ASCE-EWRI (2005). The ASCE standardized reference evapotranspiration equation. "
    "American Society of Civil Engineers.",
    "Beljaars and Holtslag (1991)": "Beljaars, A. C. M., and A. A. M. Holtslag (1991). Flux parameterization over land "
    "surfaces for atmospheric models. Journal of Applied Meteorology 30, 327–341.",
    "Businger and others (1971)": "Businger, J. A., J. C. Wyngaard, Y. Izumi and E. F. Bradley (1971). Flux-profile "
    "relationships in the atmospheric surface layer. Journal of the Atmospheric Sciences 28, 181–189.",
    "Dyer (1974)": "Dyer, A. J. (1974). A review of flux-profile relationships. Boundary-Layer Meteorology 7, 363–372.",
    "Finkelstein and Sims (2001)": "Finkelstein, P. L., and P. F. Sims (2001). Sampling error in eddy correlation flux "
    "measurements. Journal of Geophysical Research 106, 3503–3509.",
    "Högström (1988)": "Högström, U. (1988). Non-dimensional wind and temperature profiles in the atmospheric surface "
    "layer: a re-evaluation. Boundary-Layer Meteorology 42, 55–78.",
    "Holtslag and van Ulden (1983)": "Holtslag, A. A. M., and A. P. van Ulden (1983). A simple scheme for daytime "
    "estimates of the surface fluxes from routine weather data. Journal of Climate and Applied Meteorology 22, "
    "517–529.",
    "Lumley and Panofsky (1964)": "Lumley, J. L., and H. A. Panofsky (1964). The structure of atmospheric turbulence. "
    "Interscience.",
    "Massman (2000)": "Massman, W. J. (2000). A simple method for estimating frequency response corrections for eddy "
    "covariance systems. Agricultural and Forest Meteorology 104, 185–198.",
    "Mauder and Foken (2004)": "Mauder, M., and T. Foken (2004). Documentation and instruction manual of the eddy "
    "covariance software package TK2. Arbeitsergebnisse 26, University of Bayreuth.",
    "Reichstein and others (2005)": "Reichstein, M., and others (2005). On the separation of net ecosystem exchange "
    "into assimilation and ecosystem respiration: review and improved algorithm. Global Change Biology 11, 1424–1439.",
    "Schotanus and others (1983)": "Schotanus, P., F. T. M. Nieuwstadt and H. A. R. de Bruin (1983). Temperature "
    "measurement with a sonic anemometer and its application to heat and moisture fluxes. Boundary-Layer Meteorology "
    "26, 81–93.",
    "Webb and others (1980)": "Webb, E. K., G. I. Pearman and R. Leuning (1980). Correction of flux measurements for "
    "density effects due to heat and water vapour transfer. Quarterly Journal of the Royal Meteorological Society 106, "
    "85–100.",
    "Wieringa (1973)": "Wieringa, J. (1973). Gust factors over open water and built-up country. Boundary-Layer "
    "Meteorology 3, 424–441.",
}
