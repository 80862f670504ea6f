"""What is in a car: plant, radar, messages, prediction and controllers."""
