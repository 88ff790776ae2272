"""Print the constants that each fold chooses, and the scores of the sites that were left out."""

import argparse
import importlib

from benchmarks.leave_one_out.search import Search
from benchmarks.markdown import print_table
from mastwatch.compute.estimates import fitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("fluxes", "wind"))
    part = importlib.import_module(f"benchmarks.leave_one_out.{parser.parse_args().part}")
    search = Search(part.GRID, part.losses)
    chosen = {site: search.best(left_out=site) for site in (None, *part.SITES)}
    rows = (
        {
            "name": name,
            "in_use": getattr(fitted, name),
            "all": value,
            "folds": ", ".join(
                f"{chosen[site][name]:g} without {site}" for site in part.SITES if chosen[site][name] != value
            ),
        }
        for name, value in chosen[None].items()
    )
    columns = {"name": "Constant", "in_use": "In use|g", "all": "Chosen on all sites|g", "folds": "Chosen otherwise"}
    print_table("Constants", rows, columns)
    part.report(chosen)


if __name__ == "__main__":
    main()
