"""The one palette: Okabe and Ito's, which colour-blind readers can tell apart, on light and dark alike."""

BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PURPLE = "#E69F00", "#D55E00", "#CC79A7"
GREY = "#8C939D"

SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, GREY, "#B5A800")
METHODS = {"profile": BLUE, "sigma": ORANGE, "gust": GREEN, "eddy": PURPLE}
DIVERGING = [[0, VERMILION], [0.3, "#F0B27A"], [0.5, "#DADDE1"], [0.7, "#86BCE0"], [1, BLUE]]
SEQUENTIAL = ("#BFE0F5", SKY, BLUE, ORANGE, VERMILION)


def faint(colour: str, opacity: float = 0.2) -> str:
    return f"rgba({', '.join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))}, {opacity})"
