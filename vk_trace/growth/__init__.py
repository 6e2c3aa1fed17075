"""What is made and not given back, frame after frame. The metrics and the findings share this."""
