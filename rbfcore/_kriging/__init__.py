"""The data as a Gaussian process: its likelihood, the likeliest process, and error bars."""
