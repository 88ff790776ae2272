"""Mastwatch from Python: a record's results in one call, and the tables of a data folder."""

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.library.analysis import analyse, load_station
from mastwatch.library.results import Results
from mastwatch.library.site import Site, connect

__all__ = ["MastwatchError", "Results", "Site", "Station", "analyse", "connect", "load_station"]
