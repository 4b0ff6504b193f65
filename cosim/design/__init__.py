"""What runs beforehand: linear models, and the design steps of the controllers that need them."""
