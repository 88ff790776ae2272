"""The publications that the manual, the docstrings and the reports cite, by the form in which they are cited."""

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
    "Allen and others (2006)": "Allen, R. G., R. Trezza and M. Tasumi (2006). Analytical integrated functions "
    "for daily solar radiation on slopes. Agricultural and Forest Meteorology 139, "
    "55–73.",
    "Arya (2001)": "Arya, S. P. (2001). Introduction to micrometeorology. Second edition. Academic Press.",
    "Cho and Fryzlewicz (2015)": "Cho, H., and P. Fryzlewicz (2015). Multiple-change-point detection for high "
    "dimensional time series via sparsified binary segmentation. Journal of the Royal"
    " Statistical Society B 77, 475–507.",
    "Foken and Wichura (1996)": "Foken, T., and B. Wichura (1996). Tools for quality assessment of surface-based "
    "flux measurements. Agricultural and Forest Meteorology 78, 83–105.",
    "Golder (1972)": "Golder, D. (1972). Relations among stability parameters in the surface layer. "
    "Boundary-Layer Meteorology 3, 47–58.",
    "Hubbard and others (2005)": "Hubbard, K. G., S. Goddard, W. D. Sorensen, N. Wells and T. T. Osugi (2005). "
    "Performance of quality assurance procedures for an applied climate information "
    "system. Journal of Atmospheric and Oceanic Technology 22, 105–112.",
    "Kaimal and Finnigan (1994)": "Kaimal, J. C., and J. J. Finnigan (1994). Atmospheric boundary layer flows. "
    "Oxford University Press.",
    "Kljun and others (2015)": "Kljun, N., P. Calanca, M. W. Rotach and H. P. Schmid (2015). A simple two-"
    "dimensional parameterisation for Flux Footprint Prediction (FFP). Geoscientific "
    "Model Development 8, 3695–3713.",
    "Komatsu (2005)": "Komatsu, H. (2005). Forest categorization according to dry-canopy evaporation "
    "rates in the growing season. Hydrological Processes 19, 3873–3896.",
    "Lee (1997)": "Lee, H. N. (1997). Improvement of surface flux calculations in the atmospheric "
    "surface layer. Journal of Applied Meteorology 36, 1416–1423.",
    "Likso (2012)": "Likso, T. (2012). Procjena brzine vjetra u suburbanom prizemnom sloju atmosfere."
    " University of Zagreb.",
    "Massman (2001)": "Massman, W. J. (2001). Reply to comment by Rannik on a simple method for "
    "estimating frequency response corrections for eddy covariance systems. "
    "Agricultural and Forest Meteorology 107, 247–251.",
    "Mauder and others (2013)": "Mauder, M., and others (2013). A strategy for quality and uncertainty assessment"
    " of long-term eddy-covariance measurements. Agricultural and Forest Meteorology "
    "169, 122–135.",
    "Nikolić and Nikolić (2012)": "Nikolić and Nikolić (2012). doi:10.2298/NTRP1203254N.",
    "Panofsky and others (1977)": "Panofsky, H. A., H. Tennekes, D. H. Lenschow and J. C. Wyngaard (1977). The "
    "characteristics of turbulent velocity components in the surface layer under "
    "convective conditions. Boundary-Layer Meteorology 11, 355–361.",
    "Stanić and others (2011)": "Stanić, Vasilić and Prodanović (2011). Vodoprivreda 43, 175–187.",
    "Tanner and Thurtell (1969)": "Tanner, C. B., and G. W. Thurtell (1969). Anemoclinometer measurements of "
    "Reynolds stress and heat transport in the atmospheric surface layer. University "
    "of Wisconsin, report ECOM-66-G22-F.",
    "Wieringa (1976)": "Wieringa, J. (1976). An objective exposure correction method for average wind "
    "speeds measured at a sheltered location. Quarterly Journal of the Royal "
    "Meteorological Society 102, 241–253.",
    "Wieringa (1992)": "Wieringa, J. (1992). Updating the Davenport roughness classification. Journal of"
    " Wind Engineering and Industrial Aerodynamics 41, 357–368.",
}
