"""Identify road load and drag against gap from test-track logs (Kim et al., section II)."""
