"""What to simulate: validated scenarios, presets, leader profiles and traces."""
