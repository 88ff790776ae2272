"""The description of a station: its sensors, their quantities, its layout, its time and its columns."""
