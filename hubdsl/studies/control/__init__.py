"""Model predictive control: plan again at every step, from new forecasts and the measured state."""
