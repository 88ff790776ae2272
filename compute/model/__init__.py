"""What a station is: its sensors, their quantities, its time and its columns."""
