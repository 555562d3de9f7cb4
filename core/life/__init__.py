"""Life data: success run, Weibull analysis and acceleration."""
