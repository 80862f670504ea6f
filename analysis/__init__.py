"""From result tables to metrics, figures and reports."""
