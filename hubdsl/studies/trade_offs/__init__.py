"""Studies that trade one goal against another."""
